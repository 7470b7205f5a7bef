package validate

import (
	"fmt"
	"math"
	"testing"

	"trimap/internal/refdata"
	"trimap/lattice"
	"trimap/sampler"
)

// Where each site sits in a deep double well, training can settle on the ordered
// configurations alone, with an ESS near 1. The numbers must be right or doubted.
func TestHardPointsNeverMislead(t *testing.T) {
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
					worst = max(worst, math.Abs(pull(got.Mean, got.Error, refdata.Value{Mean: float64(e.Mean), Error: float64(e.Error)})))
				}
				t.Logf("%d steps: ESS %.3f, %.1f errors off, %d warnings", steps, r.ESS, worst, len(r.Warnings))
				if !(worst < sigmas) && (!warns(r, "misses part of the distribution") || r.LogZ != nil) {
					t.Errorf("log Z %v, warnings %q", r.LogZ, r.Warnings)
				}
			}
		})
	}
}
