package store

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nlpodyssey/safetensors"

	"trimap/internal/fault"
	"trimap/internal/testkit"
)

var testFormat = Format{Kind: "test", Version: 2}

// sample returns a file's bytes, with its parts added in one order or the other.
func sample(t testing.TB, format Format, backwards bool) []byte {
	f := New(format)
	parts := []func(){
		func() { Put(f, "a", []float32{1, -2, 3, 4, 5, 6}, 2, 3) },
		func() { Put(f, "b", []float32{7}) },
		func() { Put(f, "double", []float64{math.Pi}) },
		func() { Put(f, "empty", []int32{}, 0, 4) },
		func() { Put(f, "long", []int64{math.MinInt64}) },
		func() { testkit.Check(t, f.SetJSON("seed", uint64(math.MaxUint64))) },
		func() { testkit.Check(t, f.SetJSON("text", "φ⁴ <\"&>")) },
	}
	if backwards {
		slices.Reverse(parts)
	}
	for _, add := range parts {
		add()
	}
	var data bytes.Buffer
	testkit.Check(t, f.Encode(&data))
	return data.Bytes()
}

func TestRoundTrip(t *testing.T) {
	data := sample(t, Format{"test", 1}, false)
	if !bytes.Equal(data, sample(t, Format{"test", 1}, true)) {
		t.Error("equal content gave other bytes")
	}
	if !bytes.Equal(data, testkit.Reseal(data)) {
		t.Error("the checksum is not the documented one")
	}
	for _, data := range [][]byte{data, append([]byte{0}, data...)[1:]} { // aligned and not
		f, err := Decode("x", data, testFormat)
		testkit.Check(t, err)
		var seed uint64
		var text string
		a, err1 := Get[float32](f, "a", Any, 3)
		double, err2 := Get[float64](f, "double", 1)
		empty, err3 := Get[int32](f, "empty", 0, 4)
		long, err4 := Get[int64](f, "long", 1)
		testkit.Check(t, errors.Join(err1, err2, err3, err4, f.JSON("seed", &seed), f.JSON("text", &text)))
		sameTensors := slices.Equal(a, []float32{1, -2, 3, 4, 5, 6}) &&
			double[0] == math.Pi && len(empty) == 0 && long[0] == math.MinInt64
		if !sameTensors || seed != math.MaxUint64 || text != "φ⁴ <\"&>" || f.Format.Version != 1 {
			t.Error("got", a, double, empty, long, seed, text, f.Format)
		}
		_, missing := Get[float32](f, "c", 1)
		_, dtype := Get[int32](f, "a", 2, 3)
		_, shape := Get[float32](f, "a", 3, 2)
		_, rank := Get[float32](f, "a", Any)
		if slices.Contains([]error{missing, dtype, shape, rank, f.JSON("none", &seed), f.JSON("text", &seed)}, nil) {
			t.Error("a wrong request was served")
		}
	}
}

func wantRefusal(t *testing.T, err error, cause string) {
	t.Helper()
	if !fault.IsInput(err) || !strings.Contains(err.Error(), cause) {
		t.Errorf("want bad input with %q, got %v", cause, err)
	}
}

func TestEveryTruncationIsNamed(t *testing.T) {
	data := sample(t, testFormat, false)
	for n := 1; n < len(data); n++ {
		_, err := Decode("x", data[:n], testFormat)
		wantRefusal(t, err, "truncated")
	}
}

func TestEveryFlippedBitIsRefused(t *testing.T) {
	data := sample(t, testFormat, false)
	for bit := range 8 * len(data) {
		damaged := slices.Clone(data)
		damaged[bit/8] ^= 1 << (bit % 8)
		if _, err := Decode("x", damaged, testFormat); !fault.IsInput(err) {
			t.Errorf("bit %d of byte %d: %v", bit%8, bit/8, err)
		}
	}
}

func TestLoadNamesTheCause(t *testing.T) {
	dir := t.TempDir()
	data := sample(t, testFormat, false)
	foreign, err := safetensors.Serialize(map[string]safetensors.TensorView{}, map[string]string{"format": "pt"})
	testkit.Check(t, err)
	for cause, content := range map[string][]byte{
		"empty":                   {},
		"not a safetensors file":  []byte("step,loss,ess\n1,2,3\n"),
		"trimap did not write":    foreign,
		"use a newer trimap":      sample(t, Format{"test", 3}, false),
		`"other" file`:            sample(t, Format{"other", 7}, false),
		"checksum does not match": bytes.Replace(data, []byte("615"), []byte("614"), 1),
		"2 bytes follow":          append(slices.Clone(data), '\r', '\n'),
	} {
		path := filepath.Join(dir, "file")
		testkit.Check(t, os.WriteFile(path, content, 0o666))
		_, err := Load(path, testFormat)
		wantRefusal(t, err, cause)
		wantRefusal(t, err, path)
	}
	_, err = Load(dir, testFormat)
	wantRefusal(t, err, "folder")
	if _, err = Load(filepath.Join(dir, "none"), testFormat); !fault.IsInput(err) || !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file gave %v", err)
	}
}

func writeBytes(path string, data []byte) error {
	return WriteFile(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

func wantOnly(t *testing.T, path, content string) {
	t.Helper()
	files, _ := os.ReadDir(filepath.Dir(path))
	if got, _ := os.ReadFile(path); string(got) != content || len(files) != 1 {
		t.Errorf("the file holds %d bytes, not %q, or the folder holds more: %v", len(got), content, files)
	}
}

func TestFailedWriteKeepsTheOldFile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "file")
	testkit.Check(t, os.WriteFile(filepath.Join(dir, ".file.tmp-KILLED"), []byte("half"), 0o666))
	testkit.Check(t, writeBytes(path, []byte("old")))
	wantOnly(t, path, "old")

	failure := errors.New("no more")
	if err := WriteFile(path, func(w io.Writer) error {
		_, _ = w.Write(make([]byte, 1<<20))
		if got, _ := os.ReadFile(path); string(got) != "old" {
			t.Error("the file changed during the write")
		}
		return failure
	}); !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
	wantOnly(t, path, "old")

	err := writeBytes(filepath.Join(dir, "none", "file"), nil)
	if !errors.Is(err, fs.ErrNotExist) || strings.Contains(err.Error(), ".tmp") {
		t.Errorf("a missing folder gave %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(sample(f, testFormat, false))
	f.Add([]byte("\x02\x00\x00\x00\x00\x00\x00\x00{}"))
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := Decode("fuzz", testkit.Reseal(data), testFormat)
		if err != nil {
			if !fault.IsInput(err) {
				t.Fatal(err)
			}
			return
		}
		var again bytes.Buffer
		testkit.Check(t, file.Encode(&again))
		reread, err := Decode("again", again.Bytes(), testFormat)
		testkit.Check(t, err)
		if reread.Checksum() != file.Checksum() {
			t.Error("the content changed when it was written again")
		}
	})
}
