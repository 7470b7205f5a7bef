package validate

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"

	"trimap/internal/cases"
	"trimap/internal/split"
	"trimap/internal/testkit"
	"trimap/lattice"
	"trimap/sampler"
)

// A chain's values of the pion's correlator have no variance, and its errors get an allowance. That was
// fitted to independent draws. Here it meets real chains: long ones, ones of a few dozen blocks, and merges.
func TestThePionOfAChainCovers(t *testing.T) {
	cases.Need(t, lattice.Schwinger)
	point := testkit.Pion[lattice.Theory]()
	point.Theory.Dim = 2
	type chains struct{ seeds, samples, merged int }
	lengths := []chains{{64, 640, 1}}
	if *large {
		lengths = []chains{{300, 96, 1}, {300, 640, 1}, {200, 4800, 1}, {100, 640, 8}}
	}
	for _, c := range lengths {
		t.Run(fmt.Sprintf("%d×%d", c.merged, c.samples), func(t *testing.T) {
			results := make([]*sampler.Result, c.seeds)
			split.Parallel(split.Threads(0), c.seeds, func(_, from, to int) {
				for i := from; i < to; i++ {
					var dirs []string
					for part := range c.merged {
						o := options(sampler.MethodWinding, c.samples, uint64(i*c.merged+part))
						o.BurnIn, o.Leapfrog = 20, 4
						o.Threads, o.Dir = 1, t.TempDir()
						results[i] = baseline(t, point.Theory, o)
						dirs = append(dirs, o.Dir)
					}
					if c.merged > 1 {
						results[i] = testkit.Must(sampler.Merge(dirs...))
					}
				}
			})
			pionCovers(t, results, point.TwoPoint)
			massCovers(t, results)
		})
	}
}

// pionCovers counts the results within two errors of the reference, at each t.
func pionCovers(t *testing.T, results []*sampler.Result, reference []testkit.Value) {
	n := float64(len(results))
	for at, want := range reference {
		var one, two, bare float64
		for _, r := range results {
			got := r.TwoPoint[at]
			away := math.Abs(pull(got.Mean, got.Error, want))
			one += share(away < 1, n)
			two += share(away < 2, n)
			bare += share(math.Abs(pull(got.Mean, got.Statistical, want)) < 2, n)
		}
		t.Logf("G(%d): %.0f %% and %.0f %% within one and two errors, and %.0f %% within two statistical ones",
			at, 100*one, 100*two, 100*bare)
		if one < 0.63-slack(0.63, n) || one > 0.85+slack(0.85, n) || two < 0.93-slack(0.93, n) {
			t.Errorf("the errors of G(%d) do not cover", at)
		}
	}
}

// massCovers holds the fitted masses against their own mean, since six slices give no exact mass.
func massCovers(t *testing.T, results []*sampler.Result) {
	var masses []float64
	var fitted []*sampler.Result
	for _, r := range results {
		if r.Mass != nil {
			masses = append(masses, float64(r.Mass.Mean))
			fitted = append(fitted, r)
		}
	}
	n := float64(len(fitted))
	if 2*len(fitted) < len(results) {
		t.Fatalf("only %d of %d chains have a mass", len(fitted), len(results))
	}
	centre := testkit.Value{Mean: stat.Mean(masses, nil)}
	two := 0.0
	for _, r := range fitted {
		two += share(math.Abs(pull(r.Mass.Mean, r.Mass.Error, centre)) < 2, n)
	}
	t.Logf("%.0f %% of %d masses lie within two errors of their mean, %.3f", 100*two, len(fitted), centre.Mean)
	if two < 0.93-slack(0.93, n) {
		t.Error("the errors of the mass do not cover")
	}
}

// share is what one of n results adds to a fraction.
func share(counts bool, n float64) float64 {
	if counts {
		return 1 / n
	}
	return 0
}

// A heavy pion's correlator soon falls below the least float32, and a heavier one's below the least float64 too.
func TestALongCorrelatorKeepsItsTail(t *testing.T) {
	cases.Need(t, lattice.Schwinger)
	for _, kappa := range []float64{0.01, 1e-5} {
		theory := lattice.Theory{Action: lattice.Schwinger, Dim: 2, Size: 2, Time: 80, Beta: 1, Kappa: kappa}
		o := options(sampler.MethodWinding, 800, 1)
		o.BurnIn, o.Dir = 50, t.TempDir()
		chain := baseline(t, theory, o)
		// To the lowest order in κ a quark goes straight along time, and each step costs 2κ in amplitude.
		want := testkit.Value{Mean: -2 * math.Log(2*kappa), Error: 20 * kappa * kappa}
		flow := imh(t, untrained(theory), options(sampler.MethodIMH, 2000, 1))
		for _, r := range []*sampler.Result{flow, chain, testkit.Must(sampler.Analyze(o.Dir))} {
			for at := 1; at < 39; at++ {
				got := r.EffectiveMass[at]
				if representable := float64(at+1)*want.Mean < 650; representable || got.Error.Known() {
					agree(t, fmt.Sprintf("κ = %g, %s: the effective mass at %d", kappa, r.Method, at), got, want)
				}
			}
			if r.Mass == nil || !(math.Abs(pull(r.Mass.Mean, r.Mass.Error, want)) < sigmas && r.Mass.Error < 0.05) {
				t.Errorf("κ = %g, %s: the mass is %v, want %.4f", kappa, r.Method, r.Mass, want.Mean)
			}
		}
	}
}
