package sampler

import (
	"context"
	"errors"
	"math"
	"testing"

	"trimap/comm"
	"trimap/internal/testkit"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler/stats"
)

// Untrained, shifted, narrow, wide and noisy maps at every small reference point.
func TestPoorMapsNeverMislead(t *testing.T) {
	longChains(t)
	// Each shape is a mean and a width, in units of the rms field.
	shapes := [][2]float64{{0, 0.1}, {0, 0.6}, {0, 1}, {0, 1.3}, {0, 3}, {0.5, 0.8}, {1, 0.17}, {-2, 0.3}}
	wrong := 0
	for _, p := range testkit.Points[lattice.Theory]() {
		if p.Theory.Lattice().Sites() > 64 {
			continue
		}
		rms := math.Sqrt(p.Observables[lattice.Phi2].Mean)
		var poor []*model.Model
		for _, shape := range shapes {
			poor = append(poor, gaussian(p.Theory, shape[0]*rms, shape[1]*rms, 0))
		}
		for _, name := range []string{model.Paper, model.RealNVP, model.Multiscale} {
			spec := testkit.Must(model.DefaultSpec(name, p.Theory))
			spec.Layers, spec.Hidden, spec.Quadrature = 1, 4, min(spec.Quadrature, 4)
			for _, noise := range []float64{0, 0.03, 0.3} {
				poor = append(poor, scrambled(testkit.Must(model.New(p.Theory, spec, 1)), noise, 1))
			}
		}
		for i, m := range poor {
			o := options(MethodIMH, 4000, "")
			o.Seed = uint64(i)
			r := solo(t, m, o)
			doubted := len(r.Warnings) > 1 || (len(r.Warnings) == 1 && !warns(r, "biases nothing"))
			bare := r.accumulator.Bare()
			for name, want := range p.Observables {
				got := r.Observables[name]
				off := func(err stats.Number) bool {
					return !(math.Abs(float64(got.Mean)-want.Mean) < 4*math.Hypot(float64(err), want.Error))
				}
				if off(bare[name].Error) {
					wrong++
				}
				if off(got.Error) && !doubted {
					t.Errorf("%v, map %d: %s = %v, not %g, with no warning", p.Theory, i, name, got, want.Mean)
				}
			}
		}
	}
	if wrong < 50 {
		t.Errorf("only %d numbers were wrong before the cross-check, so the maps are not poor enough", wrong)
	}
}

// Without hopping every site picks its own well. A map that puts them all in one
// has even weights and a virial of 1, and is wrong all the same.
func TestCrossCheckSeesWhatWeightsCannot(t *testing.T) {
	theory := lattice.Theory{Action: lattice.Hopping, Dim: 1, Size: 8, Lambda: 50}
	r := solo(t, gaussian(theory, 0.99, 0.055, 0), options(MethodIMH, 20000, ""))
	if r.ESS < 0.7 || warns(r, "virial is") || !warns(r, "cluster run") || r.LogZ != nil {
		t.Errorf("ESS %.2f, log Z %v, warnings %q", r.ESS, r.LogZ, r.Warnings)
	}
}

// twoWells is a pair of sites in deep double wells. Their signs differ with a
// probability of about 1/(1 + exp(8κ)).
func twoWells(kappa float64) lattice.Theory {
	return lattice.Theory{Action: lattice.Hopping, Dim: 1, Size: 2, Kappa: kappa, Lambda: 50}
}

// A map for aligned signs misses half of the theory without hopping.
func TestCoverageMeasuresTheMissedShare(t *testing.T) {
	spec := testkit.Must(model.DefaultSpec(model.Multiscale, twoWells(2)))
	spec.Table = false // whose floor would reach the other half
	m := testkit.Must(model.New(twoWells(2), spec, 1))
	m.Theory = twoWells(0)
	for scale, byWeights := range map[float64]bool{1: true, 1.1: false} {
		o := options(MethodIMH, 20000, t.TempDir())
		o.ProposalScale = scale
		r := solo(t, m, o)
		c := r.accumulator.Record.Coverage
		near(t, "the missed share", c.Missed.Mean, c.Missed.Error, 0.5, 0)
		if c.ByWeights != byWeights || !warns(r, "% of it lies beyond") || r.LogZ != nil {
			t.Errorf("scale %g: by weights %v, log Z %v, warnings %q", scale, c.ByWeights, r.LogZ, r.Warnings)
		}
		sameResult(t, testkit.Must(Analyze(o.Dir)), r)
	}
}

// One configuration in a thousand is nothing to log Z, and most of chi_abs.
func TestRareRegionThatMatters(t *testing.T) {
	r := solo(t, gaussian(twoWells(0.85), 1, 0.06, 0), options(MethodIMH, 20000, ""))
	c := r.accumulator.Record.Coverage
	if !warns(r, "would change chi_abs by +") || c.Missed.Mean > 2*r.accumulator.Weights.LogMean().Error {
		t.Errorf("missed %v, warnings %q", c.Missed, r.Warnings)
	}
}

func TestResumeAfterAStopInTheCrossCheck(t *testing.T) {
	m, o := gaussian(tiny, 0, 0.9, 0), options(MethodIMH, 1000, t.TempDir())
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	stopped := o
	stopped.Progress = func(done, total int) {
		if done == total {
			cancel()
		}
	}
	if _, err := draw(ctx, comm.Solo{}, m, stopped); !errors.Is(err, context.Canceled) {
		t.Fatalf("a stop gives %v", err)
	}
	o.Resume = true
	got, want := solo(t, m, o), solo(t, m, options(MethodIMH, 1000, ""))
	sameResult(t, got, want)
	if got.accumulator.Record.Coverage.Missed.Mean != want.accumulator.Record.Coverage.Missed.Mean {
		t.Error("the coverage differs")
	}
}

func TestExactMapIsQuiet(t *testing.T) {
	m := gaussian(lattice.Theory{Action: lattice.Hopping, Dim: 2, Size: 3}, 0, 1/math.Sqrt2, 0)
	for seed := range uint64(20) {
		o := options(MethodIMH, 2000, "")
		o.Seed = seed
		if r := solo(t, m, o); len(r.Warnings)+len(r.Notes) > 0 || r.Acceptance < 0.999 {
			t.Errorf("acceptance %g, warnings %q, notes %q", r.Acceptance, r.Warnings, r.Notes)
		}
	}
}

func TestHMCWarnings(t *testing.T) {
	o := options(MethodHMC, 3000, "")
	o.BurnIn, o.Leapfrog = 50, 2
	if r := solo(t, gaussian(critical(32), 0, 1, 0), o); !warns(r, "burn-in of 50") || !warns(r, "too short") {
		t.Errorf("near criticality: %q", r.Warnings)
	}
	deep := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 4, Mass2: -1e5, Lambda: 1}
	if r := solo(t, gaussian(deep, 0, 1, 0), options(MethodHMC, 20000, "")); !warns(r, "float32") {
		t.Errorf("in a well narrower than float32 resolves: %q", r.Warnings)
	}
}

// From a disordered start, HMC would keep domain walls for thousands of steps.
func TestHMCInTheBrokenPhase(t *testing.T) {
	m := gaussian(lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 24, Mass2: -4, Lambda: 8}, 0, 1, 0)
	r, want := solo(t, m, options(MethodHMC, 8000, "")), solo(t, m, options(MethodCluster, 3000, ""))
	for name, e := range r.Observables {
		near(t, name, e.Mean, e.Error, float64(want.Observables[name].Mean), float64(want.Observables[name].Error))
	}
	if len(r.Warnings) > 0 {
		t.Errorf("warnings %q", r.Warnings)
	}
}
