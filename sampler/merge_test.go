package sampler

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/lattice"
	"trimap/model"
)

func stored(t *testing.T, m *model.Model, method string, samples int, seed uint64) (string, *Result) {
	o := options(method, samples, t.TempDir())
	o.Seed = seed
	return o.Dir, solo(t, m, o)
}

// An average of the parts' chi_abs would be low by one part in 25, which is two errors here.
func TestMergeOfManyShortChains(t *testing.T) {
	longChains(t)
	m := gaussian(massive, 0, 0.42, 0)
	var dirs []string
	for seed := range uint64(200) {
		dir, _ := stored(t, m, MethodIMH, 100, seed)
		dirs = append(dirs, dir)
	}
	r, long := testkit.Must(Merge(dirs...)), solo(t, m, options(MethodIMH, 20000, ""))
	exactLogZ(t, r)
	chiAbs := (1 - 2/math.Pi) / massive.Mass2
	for name, want := range map[string]float64{lattice.ChiAbs: chiAbs, lattice.Binder: 0, lattice.ActionDensity: 0.5} {
		got := r.Observables[name]
		near(t, name, got.Mean, got.Error, want, 0)
		if ratio := got.Error / long.Observables[name].Error; !(ratio > 0.8 && ratio < 1.6) {
			t.Errorf("%s: the error is %.2f times that of one long chain", name, ratio)
		}
	}
	if r.Samples != 20000 || r.Chains != 200 || len(r.Warnings) > 30 {
		t.Errorf("%d samples in %d chains, and %d warnings", r.Samples, r.Chains, len(r.Warnings))
	}
}

func TestMergeOfMethodsBeatsEachOne(t *testing.T) {
	longChains(t)
	var dirs []string
	var parts []*Result
	for _, method := range methods {
		dir, r := stored(t, gaussian(massive, 0, 0.42, 0), method, 20000, 1)
		dirs, parts = append(dirs, dir), append(parts, r)
	}
	r := testkit.Must(Merge(dirs...))
	chi := r.Observables[lattice.ChiTwoPoint]
	near(t, "χ", chi.Mean, chi.Error, 1/massive.Mass2, 0)
	for name, e := range r.Observables {
		precision := 0.0
		for _, p := range parts {
			precision += math.Pow(float64(p.Observables[name].Error), -2)
		}
		if ratio := float64(e.Error) * math.Sqrt(precision); !(ratio > 0.95 && ratio < 1.1) {
			t.Errorf("%s: the error is %.2f times the least possible", name, ratio)
		}
	}
	if *r.LogZ != *parts[0].LogZ || len(r.Warnings) > 0 || !r.EffectiveMass[0].Error.Known() {
		t.Errorf("log Z %v, mass %v, warnings %q", r.LogZ, r.EffectiveMass, r.Warnings)
	}
}

func TestMergeDoubtsAndRefuses(t *testing.T) {
	m, heavier := gaussian(massive, 0, 0.42, 0), massive
	heavier.Mass2 = 7
	a, _ := stored(t, m, MethodCluster, 5000, 1)
	longer, _ := stored(t, m, MethodCluster, 6000, 1)
	other, _ := stored(t, gaussian(heavier, 0, 1, 0), MethodCluster, 5000, 2)
	for words, dir := range map[string]string{"same chain": a, "same seed": longer, "two theories": other} {
		if _, err := Merge(a, dir); !refuses(err, words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
	path := filepath.Join(other, RecordFile)
	relabelled := strings.Replace(string(readFile(path)), `"mass2":7`, `"mass2":6`, 1)
	testkit.OK(os.WriteFile(path, []byte(relabelled), 0o666))
	if r := testkit.Must(Merge(a, other)); !warns(r, "the chains disagree") {
		t.Errorf("warnings %q", r.Warnings)
	}
}

// A merge goes by the samples, whatever chain.json says of them.
func TestMergeRefusesACopiedChain(t *testing.T) {
	m := gaussian(massive, 0, 0.42, 0)
	longDigits := regexp.MustCompile(`(\.\d{4})\d+`)
	for _, method := range methods {
		a, _ := stored(t, m, method, 640, 1)
		text := readFile(a, ChainFile)
		half := text[:bytes.LastIndexByte(text[:len(text)/2], '\n')+1]
		rounded := longDigits.ReplaceAll(text, []byte("$1"))
		for name, copied := range map[string][]byte{"whole": text, "cut short": half, "rounded": rounded} {
			b, _ := stored(t, m, method, 640, 2)
			testkit.OK(os.WriteFile(filepath.Join(b, ChainFile), copied, 0o666))
			if _, err := Merge(a, b); !refuses(err, "same samples") {
				t.Errorf("%s, %s: got %v", method, name, err)
			}
			c, _ := stored(t, m, method, 640, 3)
			if _, err := Merge(b, c); !refuses(err, "is not the chain that") {
				t.Errorf("%s, %s, without the original: got %v", method, name, err)
			}
			if r := testkit.Must(Analyze(b)); !warns(r, "may come from two runs") {
				t.Errorf("%s, %s, alone: the warnings are %q", method, name, r.Warnings)
			}
			// The same file is welcome in its own folder.
			testkit.OK(os.WriteFile(filepath.Join(a, ChainFile), copied, 0o666))
			if _, err := Merge(a, c); err != nil {
				t.Errorf("%s, %s, in its own folder: %v", method, name, err)
			}
		}
	}
}

func TestMergeLeavesOutAChainWithoutErrors(t *testing.T) {
	m := gaussian(massive, 0, 0.42, 0)
	for _, method := range methods {
		long, want := stored(t, m, method, 4000, 1)
		short, _ := stored(t, m, method, 3, 2)
		r := testkit.Must(Merge(short, long))
		for name, e := range r.Observables {
			if !(math.Abs(float64(e.Error/want.Observables[name].Error)-1) < 1e-9) {
				t.Errorf("%s: %s is %v, and %v without the short chain", method, name, e, want.Observables[name])
			}
		}
		if !warns(r, short+" is left out") || r.Samples != 4000 {
			t.Errorf("%s: %d samples, and the warnings %q", method, r.Samples, r.Warnings)
		}
	}
}

// Here χ is 10⁻²²⁹, and the square of its error is less than any float64.
func TestMergeKeepsATinyError(t *testing.T) {
	cases.Need(t, lattice.U1)
	theory := lattice.Theory{Action: lattice.U1, Dim: 2, Size: 2, Beta: 150}
	m := testkit.Must(model.New(theory, testkit.Must(model.DefaultSpec(model.Multiscale, theory)), 1))
	a, one := stored(t, m, MethodIMH, 8000, 1)
	b, _ := stored(t, m, MethodIMH, 8000, 2)
	const name = lattice.TopologicalSusceptibility
	both := testkit.Must(Merge(a, b)).Observables[name]
	if ratio := both.Error / one.Observables[name].Error; !(ratio > 0.5 && ratio < 0.9) {
		t.Errorf("χ is %v in one chain, and %v in two", one.Observables[name], both)
	}
}
