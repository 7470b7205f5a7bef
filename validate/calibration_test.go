package validate

import (
	"maps"
	"math"
	"slices"
	"testing"

	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/lattice"
	"trimap/sampler"
)

// ring is a double well in one dimension, with a Binder cumulant far from both limits.
var ring = lattice.Theory{Action: lattice.Standard, Dim: 1, Size: 8, Mass2: -1.5, Lambda: 6}

// calibrate wants 68 % of 200 runs within one error of the exact value, give or
// take three binomial errors, and pulls with a mean of 0 and a width of 1.
func calibrate(t *testing.T, minTau float64, sample func(seed uint64) *sampler.Result) {
	const seeds = 200
	exact, logZ := transfer(cases.ActionOf(ring), 3.5)
	pulls := map[string][]float64{}
	tau, warned := 0.0, 0
	for seed := range uint64(seeds) {
		r := sample(seed)
		for name, e := range r.Observables {
			pulls[name] = append(pulls[name], pull(e.Mean, e.Error, exact[name]))
		}
		if r.LogZ != nil {
			pulls["log_z"] = append(pulls["log_z"], pull(r.LogZ.Mean, r.LogZ.Error, testkit.Value{Mean: logZ}))
		}
		tau += float64(r.Observables[lattice.ChiTwoPoint].TauInt) / seeds
		warned += min(len(r.Warnings), 1)
	}
	for _, name := range slices.Sorted(maps.Keys(pulls)) {
		var within, mean, square float64
		for _, p := range pulls[name] {
			if math.Abs(p) < 1 {
				within += 1.0 / seeds
			}
			mean += p / seeds
			square += p * p / seeds
		}
		t.Logf("%-17s %.0f %% within one error, pulls %+.2f ± %.2f", name, 100*within, mean, math.Sqrt(square))
		if math.Abs(within-0.683) > 0.1 || !(math.Abs(mean) < 0.3) || math.Abs(math.Sqrt(square)-1) > 0.2 {
			t.Errorf("%s is not calibrated", name)
		}
	}
	t.Logf("τ_int of chi_two_point %.1f; %d runs warned", tau, warned)
	if tau < minTau || warned > seeds/20 {
		t.Errorf("want τ_int above %g, and few warnings", minTau)
	}
}

func TestCalibrationIMH(t *testing.T) {
	t.Parallel()
	m := paper(ring).train(ring)
	calibrate(t, 1.5, func(seed uint64) *sampler.Result {
		o := options(sampler.MethodIMH, 5000, seed)
		// Too wide a proposal rejects often enough to give the chain a memory.
		o.BurnIn, o.ProposalScale = 200, 1.5
		return imh(t, m, o)
	})
}

func TestCalibrationHMC(t *testing.T) {
	t.Parallel()
	calibrate(t, 20, func(seed uint64) *sampler.Result {
		o := options(sampler.MethodHMC, 20000, seed)
		o.Leapfrog, o.BurnIn, o.TargetAcceptance = 1, 1000, 0.9
		return baseline(t, ring, o)
	})
}

func TestCalibrationCluster(t *testing.T) {
	t.Parallel()
	calibrate(t, 0.5, func(seed uint64) *sampler.Result {
		o := options(sampler.MethodCluster, 3000, seed)
		o.BurnIn = 100
		return baseline(t, ring, o)
	})
}
