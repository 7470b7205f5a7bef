package sampler

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"trimap/internal/comm"
	"trimap/internal/refdata"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler/stats"
)

// Untrained, shifted, narrow, wide and noisy maps at every small reference point.
func TestPoorMapsNeverMislead(t *testing.T) {
	wrong := 0
	for _, p := range refdata.Points() {
		if p.Theory.Lattice().Sites() > 64 {
			continue
		}
		rms := math.Sqrt(p.Observables[lattice.Phi2].Mean)
		var poor []*model.Model
		for _, shape := range [][2]float64{{0, 0.1}, {0, 0.6}, {0, 1}, {0, 1.3}, {0, 3}, {0.5, 0.8}, {1, 0.17}, {-2, 0.3}} {
			poor = append(poor, gaussian(p.Theory, shape[0]*rms, shape[1]*rms, 0))
		}
		for _, name := range []string{model.Paper, model.RealNVP, model.Multiscale} {
			spec := must(model.DefaultSpec(name, p.Theory))
			spec.Layers, spec.Hidden, spec.Quadrature = 1, 4, min(spec.Quadrature, 4)
			for _, noise := range []float64{0, 0.03, 0.3} {
				poor = append(poor, scrambled(must(model.New(p.Theory, spec, 1)), noise, 1))
			}
		}
		for i, m := range poor {
			o := options(MethodIMH, 4000, "")
			o.Seed = uint64(i)
			r := solo(t, m, o)
			doubted := len(r.Warnings) > 1 || (len(r.Warnings) == 1 && !warns(r, "biases nothing"))
			for name, want := range p.Observables {
				got := r.Observables[name]
				if !(math.Abs(float64(got.Mean)-want.Mean) < 4*math.Hypot(float64(got.Error), want.Error)) {
					if wrong++; !doubted {
						t.Errorf("%v, map %d: %s = %v, not %g, with no warning", p.Theory, i, name, got, want.Mean)
					}
				}
			}
		}
	}
	if wrong < 50 {
		t.Errorf("only %d numbers were wrong, so the maps are not poor enough", wrong)
	}
}

// Without hopping every site picks its own well. A map that puts them all in one
// has even weights and a virial of 1, and is wrong all the same.
func TestCrossCheckSeesWhatWeightsCannot(t *testing.T) {
	r := solo(t, gaussian(lattice.Theory{Action: lattice.Hopping, Dim: 1, Size: 8, Lambda: 50}, 0.99, 0.055, 0), options(MethodIMH, 20000, ""))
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
	m := must(model.New(twoWells(2), must(model.DefaultSpec(model.Multiscale, twoWells(2))), 1))
	m.Theory = twoWells(0)
	for scale, byWeights := range map[float64]bool{1: true, 1.1: false} {
		o := options(MethodIMH, 20000, t.TempDir())
		o.ProposalScale = scale
		r := solo(t, m, o)
		c := r.tally.record.Coverage
		near(t, "the missed share", c.Missed.Mean, c.Missed.Error, 0.5, 0)
		if c.ByWeights != byWeights || !warns(r, "% of it lies beyond") || r.LogZ != nil {
			t.Errorf("scale %g: by weights %v, log Z %v, warnings %q", scale, c.ByWeights, r.LogZ, r.Warnings)
		}
		sameResult(t, must(Analyze(o.Dir)), r)
	}
}

// One configuration in a thousand is nothing to log Z, and most of chi_abs.
func TestRareRegionThatMatters(t *testing.T) {
	r := solo(t, gaussian(twoWells(0.85), 1, 0.06, 0), options(MethodIMH, 20000, ""))
	if c := r.tally.record.Coverage; !warns(r, "would change chi_abs by +") || c.exceeds(float64(r.tally.weights.LogMean().Error)) {
		t.Errorf("missed %v, warnings %q", c.Missed, r.Warnings)
	}
}

// The same shift is noise when it rests on one configuration, and a bias on many.
func TestShiftNeedsSupport(t *testing.T) {
	for missed, want := range map[float64]bool{1: false, 40: true} {
		r := synthetic(func(i int, row []float64, _ *rand.Rand) { row[colLogWeight] -= float64(10 * min(i%5, 1)) })
		shift := map[string]stats.Number{lattice.Binder: -3 * r.Observables[lattice.Binder].Error}
		r.tally.record.Coverage = &coverage{Samples: 8000, Missed: stats.Estimate{Mean: stats.Number(missed / 8000), TauInt: 0.5}, Shifts: shift}
		if r = r.tally.result(); warns(r, "would change binder") != want {
			t.Errorf("%g configurations: %q", missed, r.Warnings)
		}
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
	if sameResult(t, got, want); got.tally.record.Coverage.Missed.Mean != want.tally.record.Coverage.Missed.Mean {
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

// synthetic analyses a flawless chain after spoil has changed its rows.
func synthetic(spoil func(i int, row []float64, rng *rand.Rand)) *Result {
	const n = 20000
	rng := rand.New(rand.NewPCG(1, 1))
	t := newTally(&record{Chains: 1, request: request{Theory: tiny, Method: MethodIMH, Samples: n, BurnIn: 2000}})
	row := make([]float64, rowLen(tiny.Lattice()))
	for i := range n {
		for j := range row {
			row[j] = 1 + 0.1*rng.NormFloat64()
		}
		row[colAccepted], row[colProposed] = 1, rng.NormFloat64()
		spoil(i, row, rng)
		t.add(0, row)
	}
	return t.result()
}

func TestEachWarningHasItsOwnCause(t *testing.T) {
	for _, c := range []struct {
		words string
		spoil func(i int, row []float64, rng *rand.Rand)
	}{
		{"", func(int, []float64, *rand.Rand) {}},
		// A Pareto tail of k = 1 on weights that are constant to a percent.
		{"", func(_ int, row []float64, rng *rand.Rand) { row[colLogWeight] = math.Log1p(1e-6 / rng.Float64()) }},
		{"heavy-tailed", func(i int, row []float64, _ *rand.Rand) { row[colLogWeight] = math.Log1p(150 / float64(i+1)) }},
		{"low ESS", func(i int, row []float64, _ *rand.Rand) { row[colLogWeight] -= float64(10 * (i % 20)) }},
		{"no defined weight", func(i int, row []float64, _ *rand.Rand) { row[colLogWeight] += 0 / float64(i) }},
		{"one well better", func(_ int, row []float64, _ *rand.Rand) { row[colLogWeight] += 0.1 * row[colProposed] }},
		{"run of rejections", func(i int, row []float64, _ *rand.Rand) { row[colAccepted] = float64(min(i/300, 1)) }},
		{"virial is", func(_ int, row []float64, _ *rand.Rand) { row[colVirial] += 0.005 }},
		{"too short for its τ_int", func(i int, row []float64, _ *rand.Rand) { row[colPhi2] += math.Sin(float64(i) / 2000) }},
	} {
		r := synthetic(c.spoil)
		// A long τ_int is also long for the burn-in.
		others := slices.DeleteFunc(slices.Clone(r.Warnings), func(w string) bool { return warns(&Result{Warnings: []string{w}}, "the burn-in of") })
		if want := min(len(c.words), 1); len(others) != want || (want == 1 && !warns(r, c.words)) {
			t.Errorf("want %q alone, got %q (k = %.2f)", c.words, r.Warnings, r.ParetoK)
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
