package files

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"trimap/internal/testkit"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/record"
)

func FuzzReaders(f *testing.F) {
	read := func(dir, name string) []byte {
		return testkit.Must(os.ReadFile(filepath.Join("../../testdata", dir, name)))
	}
	f.Add(read("finished", RecordFile), read("finished", ChainFile)[:1500], read("unfinished", StateFile))
	f.Fuzz(func(t *testing.T, recordData, chain, stateData []byte) {
		if s, r, err := parseState(stateData); err == nil && len(s.Checksums) != r.Chains {
			t.Error("a state without all checksums was accepted")
		}
		if r, err := record.Parse(recordData); err == nil {
			a := accumulator.New(r)
			err := visitCSV(bytes.NewReader(chain), r, a.Add)
			if err == nil && len(a.Summary().Observables) != len(r.Physics.Observables) {
				t.Error("an observable is missing")
			}
		}
	})
}
