package sampler

import (
	"bytes"
	"encoding/csv"
	"maps"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"codeberg.org/sbinet/npyio"
	"golang.org/x/text/encoding/unicode"

	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/internal/theories"
	"trimap/lattice"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/record"
)

// Every row of chain.csv must be the plain measurement of its configuration.
func TestRowsDescribeTheConfigurations(t *testing.T) {
	theory := lattice.Theory{Action: lattice.Albergo, Dim: 3, Size: 3, Mass2: 8, Lambda: 1}
	a := cases.ActionOf(theory)
	for _, method := range methods {
		o := options(method, 1237, t.TempDir())
		o.SaveConfigs = true
		r := solo(t, gaussian(theory, 0.02, 0.19, 0), o)
		sameResult(t, testkit.Must(Analyze(o.Dir)), r)

		file := testkit.Must(npyio.NewReader(bytes.NewReader(readFile(o.Dir, ConfigsFile))))
		var configs []float32
		if err := file.Read(&configs); err != nil || !slices.Equal(file.Header.Descr.Shape, []int{1237, 3, 3, 3}) {
			t.Fatalf("%s: shape %v, %v", method, file.Header.Descr.Shape, err)
		}
		table := testkit.Must(csv.NewReader(bytes.NewReader(readFile(o.Dir, ChainFile))).ReadAll())
		if len(table) != 1238 {
			t.Fatalf("%s: %d lines", method, len(table))
		}
		found := 0
		for i, line := range table[1:] {
			phi := make([]float64, 27)
			for site := range phi {
				phi[site] = float64(configs[27*i+site])
			}
			s := a.Sums(phi)
			want := map[string]float64{
				"action_density": a.Value(s) / 27, "magnetization": s.Phi / 27,
				"abs_magnetization": math.Abs(s.Phi) / 27, "chi_two_point": s.Phi * s.Phi / 27,
				"phi2": s.Phi2 / 27, "virial": a.Virial(s) / 27, "format": 2,
			}
			for x := range phi {
				for y := range phi {
					for _, d := range slices.Clone(new(a.Offset(x, y))[:3]) {
						want["structure_factor"] += phi[x] * phi[y] * math.Cos(2*math.Pi*float64(d)/3) / 81
						if d >= 0 {
							want["two_point_"+strconv.Itoa(d)] += phi[x] * phi[y] / 81
						}
					}
				}
			}
			for name, value := range want {
				got := testkit.Must(strconv.ParseFloat(line[slices.Index(table[0], name)], 64))
				if math.Abs(got-value) > 1e-6 {
					t.Fatalf("%s, row %d: %s = %g, but the configuration has %g", method, i, name, got, value)
				}
			}
			shots := r.Plots.Configurations
			if found < len(shots) && slices.Equal(shots[found].Values, configs[27*i:][:9]) {
				found++
			}
		}
		if found != record.Snapshots {
			t.Errorf("%s: %d snapshots are configurations of the chain", method, found)
		}
	}
}

func copyOf(t *testing.T, name string) string {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(filepath.Join("testdata", name))); err != nil {
		t.Fatal(err)
	}
	return dir
}

// The stored chains are of HMC on a free field with m² = 6.
func TestStoredFormats(t *testing.T) {
	r := testkit.Must(Analyze(filepath.Join("testdata", "finished")))
	if r.Theory != massive || r.Samples != 96 || r.Chains != 16 {
		t.Errorf("read %d samples in %d chains of %v", r.Samples, r.Chains, r.Theory)
	}
	o := options(MethodHMC, 96, copyOf(t, "unfinished"))
	o.Resume, o.SaveConfigs = true, true
	sameResult(t, solo(t, gaussian(massive, 0, 1, 0), o), r)
	sameFiles(t, o.Dir, filepath.Join("testdata", "finished"))
}

func TestAnalyzeEditedFiles(t *testing.T) {
	edited := func(name string, edit func(string) string) (*Result, error) {
		dir := copyOf(t, "finished")
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(edit(string(readFile(path)))), 0o666); err != nil {
			t.Fatal(err)
		}
		return Analyze(dir)
	}
	replace := func(old, with string) func(string) string {
		return func(s string) string { return strings.Replace(s, old, with, 1) }
	}
	without := func(from, to int) func(string) string {
		return func(s string) string { return strings.Join(slices.Delete(lines(s), from, to), "") }
	}
	windows := testkit.Must(edited(ChainFile, func(s string) string {
		return "\ufeff" + strings.ReplaceAll(s, "\n", "\r\n")
	}))
	sameResult(t, windows, testkit.Must(Analyze(filepath.Join("testdata", "finished"))))
	quoted := testkit.Must(edited(ChainFile, func(s string) string {
		return regexp.MustCompile(`[^,\n]+`).ReplaceAllString(s, `"$0"`)
	}))
	sameResult(t, quoted, windows)
	r := testkit.Must(edited(ChainFile, func(s string) string { return s[:strings.Index(s, "\n8,0,")+1] }))
	if r.Samples != 48 || !warns(r, "the run drew 96") {
		t.Errorf("half a chain: %d samples, warnings %q", r.Samples, r.Warnings)
	}
	for _, c := range []struct {
		name, words string
		edit        func(string) string
	}{
		{ChainFile, "line 97", func(s string) string { return s[:len(s)-30] }},
		{ChainFile, "line 4 repeats sample 1 of chain 0", func(s string) string {
			return strings.Join(slices.Insert(lines(s), 2, lines(s)[2]), "")
		}},
		{ChainFile, "line 98 repeats sample 0", func(s string) string { return s + strings.Join(lines(s)[1:], "") }},
		{ChainFile, "line 98 repeats the header", func(s string) string { return s + s }},
		{ChainFile, "sample 1 of chain 0 is missing, though line 3", without(2, 3)},
		{ChainFile, "sample 0 of chain 0 is missing", without(1, 7)},
		{ChainFile, "sample 5 of chain 0 is missing, though line 7", without(6, 7)},
		{ChainFile, "sample 6 of chain 3", replace("\n3,0,", "\n3,6,")},
		{ChainFile, "two columns named phi2", replace("chi_two_point", "PHI2")},
		{ChainFile, "a decimal comma", replace("\n3,0,", "\n3,\"1,000\",")},
		{ChainFile, "a decimal comma", func(s string) string {
			return regexp.MustCompile(`(?m)^(3,0,.*?,)(-?\d+)\.(\d+),`).ReplaceAllString(s, `$1"$2,$3",`)
		}},
		{ChainFile, "no header", func(string) string { return "" }},
		{ChainFile, "no column virial", replace("virial", "varial")},
		{ChainFile, "line 2 has format 2", replace(",1\n", ",2\n")},
		{ChainFile, "chain 99", replace("\n3,0,", "\n99,0,")},
		{ChainFile, "not a finite number", replace("\n3,0,", "\n3,0,x")},
		{RecordFile, "format 7", replace(`"format":1`, `"format":7`)},
		{RecordFile, "--size", replace(`"size":3`, `"size":0`)},
		{RecordFile, "JSON", func(s string) string { return s[:40] }},
	} {
		if _, err := edited(c.name, c.edit); !refuses(err, c.words, c.name) {
			t.Errorf("%s: %v, want %q", c.name, err, c.words)
		}
	}
}

func lines(text string) []string { return slices.Collect(strings.Lines(text)) }

// Half of this chain's proposals lie in the well that it keeps out of, and have no weight.
func TestChainSavedAgainGivesTheSameResult(t *testing.T) {
	o := options(MethodIMH, 300, t.TempDir())
	want := solo(t, gaussian(tiny, 0.6, 0.7, 0), o)
	path := filepath.Join(o.Dir, ChainFile)
	text := string(readFile(path))
	header, rows := lines(text)[0], lines(text)[1:]
	swap := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(text) }
	indexed := "," + header
	for i, row := range rows {
		indexed += strconv.Itoa(i) + "," + row
	}
	utf16 := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder()
	looseHeader := strings.ToUpper(strings.ReplaceAll(header, ",", " , "))
	for name, saved := range map[string]string{
		"sorted as text":  header + strings.Join(slices.Sorted(slices.Values(rows)), ""),
		"decimal commas":  "sep=;\r\n" + swap(",", ";", ".", ",", "\n", "\r\n"),
		"in one column":   regexp.MustCompile(`(?m)^((?:[^;\n]*;){3}-?\d+)\.`).ReplaceAllString(swap(",", ";"), "$1,"),
		"tabs in UTF-16":  testkit.Must(utf16.String(swap(",", "\t", "-inf", "#NAME?"))),
		"CR":              swap("\n", "\r"),
		"a loose header":  "My run\n\n" + looseHeader + strings.Join(rows, ""),
		"empty rows":      swap("\n", "\n\n,,,\n  \n"),
		"a pandas index":  indexed,
		"a minus in type": swap(",-0", ",\u22120"),
	} {
		testkit.OK(os.WriteFile(path, []byte(saved), 0o666))
		t.Run(name, func(t *testing.T) { sameResult(t, testkit.Must(Analyze(o.Dir)), want) })
	}
	testkit.OK(os.Rename(path, filepath.Join(o.Dir, "Chain.CSV")))
	sameResult(t, testkit.Must(Analyze(o.Dir)), want)
	testkit.OK(os.WriteFile(path, []byte(swap("-inf", "")), 0o666))
	r := testkit.Must(Analyze(o.Dir))
	if !maps.Equal(r.Observables, want.Observables) || !warns(r, "no defined weight") {
		t.Errorf("with empty cells for weights: %v, warnings %q", r.Observables, r.Warnings)
	}
	acceptedWeight := regexp.MustCompile(`(?m)^(0,\d+,1),[^,]+`)
	testkit.OK(os.WriteFile(path, acceptedWeight.ReplaceAll([]byte(text), []byte("$1,")), 0o666))
	if _, err := Analyze(o.Dir); !refuses(err, "log_weight") {
		t.Errorf("with no weight for an accepted proposal: %v", err)
	}
}

func TestMemoryDoesNotGrowWithSamples(t *testing.T) {
	longChains(t)
	held := func(samples int) (bytes uint64) {
		o := options(MethodIMH, samples, "")
		o.Progress = func(done, total int) {
			if done == total {
				var m runtime.MemStats
				runtime.GC()
				runtime.ReadMemStats(&m)
				bytes = m.HeapAlloc
			}
		}
		agreesWithReference(t, solo(t, gaussian(tiny, 0, 0.9, 0), o))
		return bytes
	}
	bins := accumulator.Bins(theories.Declare(tiny))
	estimate := footprint(nil, options(MethodIMH, 8*bins, "").newRecord(tiny), nil, 1)
	if short, long := held(bins), held(8*bins); long > short+1<<20 || int64(long) > estimate {
		t.Errorf("%d bytes for %d samples, %d for 8 times as many, and an estimate of %d", short, bins, long, estimate)
	}
}
