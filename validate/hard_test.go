package validate

import (
	"fmt"
	"math"
	"testing"

	"trimap/internal/testkit"
	"trimap/lattice"
	"trimap/sampler"
)

// Where each site sits in a deep double well, training can settle on the ordered
// configurations alone, with an ESS near 1. The numbers must be right or doubted.
func TestHardPointsNeverMislead(t *testing.T) {
	t.Parallel()
	for _, theory := range []lattice.Theory{
		{Action: lattice.Hopping, Dim: 2, Size: 8, Kappa: 0.3, Lambda: 5},
		{Action: lattice.Hopping, Dim: 2, Size: 8, Kappa: 0.3, Lambda: 30},
		{Action: lattice.Standard, Dim: 2, Size: 8, Mass2: -100, Lambda: 1},
		{Action: lattice.Standard, Dim: 1, Size: 64, Mass2: -4, Lambda: 8},
	} {
		t.Run(fmt.Sprintf("%s-λ%g", label(theory), theory.Lambda), func(t *testing.T) {
			want := baseline(t, theory, options(sampler.MethodCluster, 30000, 2))
			for _, steps := range []int{1, 1000} {
				recipe := multiscale(theory)
				recipe.options.Steps = steps
				r := imh(t, recipe.train(theory), options(sampler.MethodIMH, 20000, 1))
				worst := 0.0
				for name, e := range want.Observables {
					got := r.Observables[name]
					worst = max(worst, math.Abs(pull(got.Mean, got.Error, valueOf(e))))
				}
				t.Logf("%d steps: ESS %.3f, %.1f errors off, %d warnings", steps, r.ESS, worst, len(r.Warnings))
				if !(worst < sigmas) && (!warns(r, "misses part of the distribution") || r.LogZ != nil) {
					t.Errorf("log Z %v, warnings %q", r.LogZ, r.Warnings)
				}
			}
		})
	}
}

// HMC starts among aligned signs and never crosses to the others.
func TestHMCBehindABarrierWarns(t *testing.T) {
	t.Parallel()
	for _, theory := range []lattice.Theory{
		{Action: lattice.Hopping, Dim: 1, Size: 8, Kappa: 0.8, Lambda: 30},
		{Action: lattice.Hopping, Dim: 2, Size: 8, Kappa: 0.5, Lambda: 30},
		{Action: lattice.Hopping, Dim: 2, Size: 8, Kappa: 0.85, Lambda: 3000}, // too rare even for the reference chain
	} {
		for seed := range uint64(4) {
			r := baseline(t, theory, options(sampler.MethodHMC, 20000, seed))
			if !warns(r, "the chain misses") && !warns(r, "too short") {
				t.Errorf("%v: warnings %q", theory, r.Warnings)
			}
		}
	}
}

// Without hopping every cluster is one site, and the signs are eight fair coins.
func TestClustersReachBothParities(t *testing.T) {
	t.Parallel()
	r := quiet(t, baseline(t, hopping(3, 2, 1e6, 0), options(sampler.MethodCluster, 20000, 1)))
	agree(t, "⟨|M|⟩", r.Observables[lattice.AbsMagnetization], testkit.Value{Mean: 35.0 / 128, Error: 2e-4})
}

// About a far minimum the field is free, with the mass² −2m², and its fluctuations are tiny beside its mean.
// In a very light free field they are tiny beside M too. Neither may be lost to rounding.
func TestLargeMeansDoNotCancel(t *testing.T) {
	t.Parallel()
	o := options(sampler.MethodCluster, 20000, 1)
	for _, lambda := range []float64{1e-6, 1e-12} {
		theory := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 8, Mass2: -4, Lambda: lambda}
		r := quiet(t, baseline(t, theory, o))
		chi, mass := r.Observables[lattice.ChiAbs], r.EffectiveMass[0]
		agree(t, "chi_abs", chi, testkit.Value{Mean: 0.125})
		agree(t, "the mass", mass, testkit.Value{Mean: 2 * math.Asinh(math.Sqrt2)})
		if !(chi.Error < 0.002 && mass.Error < 0.03) {
			t.Errorf("λ = %g: chi_abs %v, mass %v", lambda, chi, mass)
		}
	}
	light := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 4, Mass2: 1e-14}
	checkFree(t, quiet(t, baseline(t, light, o)))
}

// Far out G(t) is noise, and a mass from it must not look precise.
func TestMassesFromNoise(t *testing.T) {
	t.Parallel()
	theory := lattice.Theory{Action: lattice.Standard, Dim: 1, Size: 64, Mass2: 40}
	want := testkit.Value{Mean: 2 * math.Asinh(math.Sqrt(theory.Mass2)/2)}
	for seed := range uint64(10) {
		for d, mass := range baseline(t, theory, options(sampler.MethodCluster, 2000, seed)).EffectiveMass {
			if p := pull(mass.Mean, mass.Error, want); math.Abs(p) > sigmas {
				t.Errorf("seed %d: m(%d) = %v is %.1f errors off", seed, d, mass, p)
			}
		}
	}
}
