package series

import (
	"math"
	"math/rand/v2"
	"testing"

	"trimap/internal/theory"
)

// Proposals x of width s, weighted to a unit Gaussian, give ⟨x⟩ = 0 with the variance
// s⁴ (2s² − 1)^(−3/2)/n, whatever the binning and the size of the weights.
func TestWeightedErrors(t *testing.T) {
	const rows, s, offset, logZ = 100003, 1.5, 1e6, 5000
	mean := theory.Observable{Primaries: []int{0}, F: func(x []float64) (float64, []float64) { return x[0], []float64{1} }}
	for _, limit := range []int{rows, 5000} {
		rng, table := rand.New(rand.NewPCG(1, 1)), NewWeighted(1, rows, limit, nil)
		table.Centre([]float64{offset})
		table.Add(math.NaN(), []float64{math.NaN()})
		table.Add(-1e4, []float64{1e30})
		for range rows - 2 {
			z := rng.NormFloat64()
			table.Add(logZ+math.Log(s)+z*z*(1-s*s)/2, []float64{offset + s*z})
		}
		e, variance := table.Estimate(mean), math.Pow(s, 4)/math.Pow(2*s*s-1, 1.5)
		if err := math.Sqrt(variance / rows); math.Abs(float64(e.Mean)-offset) > 4*err || math.Abs(float64(e.Error)/err-1) > 0.04 || math.Abs(2*float64(e.TauInt)/variance-1) > 0.08 {
			t.Errorf("limit %d: %v with τ_int %.3f, want an error of %.2g and %.3f", limit, e, e.TauInt, err, variance/2)
		}
	}
}
