package sampler

import (
	"bytes"
	"encoding/binary"
	"encoding/csv"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"trimap/comm"
	"trimap/internal/testkit"
)

// short is a chain with every file, whose samples do not divide among HMC's chains.
func short(t *testing.T, method string, samples int) Options {
	o := storing(method, t.TempDir())
	o.Samples, o.SaveProposals = samples, method == MethodIMH
	return o
}

// wantSameChain compares all but the pictures, which stay those of the shorter chain.
func wantSameChain(t *testing.T, got, want *Result, gotDir, wantDir string) {
	t.Helper()
	got.Plots.Configurations = want.Plots.Configurations
	sameResult(t, got, want)
	sameFiles(t, gotDir, wantDir)
	a, _ := os.ReadFile(filepath.Join(gotDir, ProposalsFile))
	b, _ := os.ReadFile(filepath.Join(wantDir, ProposalsFile))
	if !bytes.Equal(a, b) {
		t.Errorf("%s differs", ProposalsFile)
	}
}

func TestMoreSamplesExtendAChain(t *testing.T) {
	const samples = 3003
	remove := func(o Options, name string) { testkit.OK(os.Remove(filepath.Join(o.Dir, name))) }
	for _, method := range methods {
		whole := short(t, method, samples)
		want := solo(t, lopsided(), whole)
		for name, c := range map[string]struct {
			begin   func(o Options)
			redraws bool
		}{
			"finished":           {begin: func(o Options) { solo(t, lopsided(), o) }},
			"stopped in burn-in": {begin: func(o Options) { interrupt(t, comm.Solo{}, o, 1) }},
			"stopped later":      {begin: func(o Options) { interrupt(t, comm.Solo{}, o, 301) }},
			"stopped at its end": {begin: func(o Options) { interrupt(t, comm.Solo{}, o, 300+o.Samples) }},
			"in three parts": {begin: func(o Options) {
				o.Samples = 5
				solo(t, lopsided(), o)
				o.Samples = 2000
				interrupt(t, comm.Solo{}, o, 1)
				if old := testkit.Must(Analyze(o.Dir)); old.Samples != 5 {
					t.Errorf("%s: the finished chain has %d samples while it is extended", method, old.Samples)
				}
			}},
			"without its end": {redraws: true, begin: func(o Options) {
				solo(t, lopsided(), o)
				remove(o, EndFile)
			}},
			"without its configurations": {redraws: true, begin: func(o Options) {
				solo(t, lopsided(), o)
				remove(o, ConfigsFile)
			}},
		} {
			t.Run(method+" "+name, func(t *testing.T) {
				o, log := short(t, method, 1001), ""
				c.begin(o)
				o.Samples, o.Announce = samples, func(stage string) { log += stage + "\n" }
				wantSameChain(t, solo(t, lopsided(), o), want, o.Dir, whole.Dir)
				if strings.Contains(log, "from its first step") != c.redraws {
					t.Errorf("the stages were\n%s", log)
				}
			})
		}
	}
}

func TestAnExtensionKeepsItsChainsOnOtherRanks(t *testing.T) {
	for _, method := range methods {
		whole := short(t, method, 3003)
		want := onRanks(t, 2, whole)
		for _, keepsEnd := range []bool{true, false} {
			o := short(t, method, 1001)
			onRanks(t, 2, o)
			if !keepsEnd {
				testkit.OK(os.Remove(filepath.Join(o.Dir, EndFile)))
			}
			o.Samples = whole.Samples
			wantSameChain(t, onRanks(t, 3, o), want, o.Dir, whole.Dir)
		}
	}
}

func TestARedrawnChainThatDiffersSaysSo(t *testing.T) {
	o, other := short(t, MethodCluster, 500), short(t, MethodCluster, 500)
	other.Seed++
	solo(t, lopsided(), o)
	solo(t, lopsided(), other)
	testkit.OK(os.Rename(filepath.Join(other.Dir, ChainFile), filepath.Join(o.Dir, ChainFile)))
	o.Samples = 1000
	interrupt(t, comm.Solo{}, o, 1)
	notes := solo(t, lopsided(), o).Notes
	if !slices.ContainsFunc(notes, func(note string) bool { return strings.Contains(note, "not the stored ones") }) {
		t.Errorf("the notes are %q", notes)
	}
}

func TestWeightedProposalsGiveTheResult(t *testing.T) {
	for _, withConfigs := range []bool{false, true} {
		o := short(t, MethodIMH, 3000)
		o.SaveConfigs = withConfigs
		r := onRanks(t, 2, o)
		if exists(filepath.Join(o.Dir, ConfigsFile)) != withConfigs {
			t.Errorf("%s should be there: %v", ConfigsFile, withConfigs)
		}
		_, data, _ := bytes.Cut(readFile(o.Dir, ProposalsFile)[10:], []byte("\n"))
		proposals := make([][9]float32, o.Samples)
		if n := testkit.Must(binary.Decode(data, binary.LittleEndian, proposals)); n != len(data) {
			t.Fatalf("%d bytes follow the last proposal", len(data)-n)
		}
		var sum, weights float64
		for i, logW := range csvColumn(filepath.Join(o.Dir, ChainFile), "log_weight") {
			var total float64
			for _, phi := range proposals[i] {
				total += float64(phi)
			}
			sum += math.Exp(logW) * total * total / 9
			weights += math.Exp(logW)
		}
		if want := float64(r.Observables["chi_two_point"].Mean); !(math.Abs(sum/weights/want-1) < 1e-5) {
			t.Errorf("the weighted proposals give χ = %g, and the run %g", sum/weights, want)
		}
	}
	o := short(t, MethodHMC, 100)
	o.SaveProposals = true
	if err := o.Validate(); !refuses(err, "--save-proposals") {
		t.Errorf("proposals of HMC: %v", err)
	}
}

func csvColumn(path, name string) (values []float64) {
	rows := testkit.Must(csv.NewReader(bytes.NewReader(readFile(path))).ReadAll())
	for _, row := range rows[1:] {
		values = append(values, testkit.Must(strconv.ParseFloat(row[slices.Index(rows[0], name)], 64)))
	}
	return values
}
