package series

import (
	"math"
	"math/rand/v2"
	"testing"
)

// Proposals x of width s, weighted to a unit Gaussian, give ⟨x⟩ = 0 with the variance
// s⁴ (2s² − 1)^(−3/2)/n, whatever the binning and the size of the weights.
func TestWeightedErrors(t *testing.T) {
	const rows, s, offset, logZ = 100003, 1.5, 1e6, 5000
	for _, limit := range []int{rows, 5000} {
		rng := rand.New(rand.NewPCG(1, 1))
		table := NewWeighted(1, rows, limit, nil)
		table.Centre([]float64{offset})
		table.Add(math.NaN(), []float64{math.NaN()})
		table.Add(-1e4, []float64{1e30})
		for range rows - 2 {
			z := rng.NormFloat64()
			table.Add(logZ+math.Log(s)+z*z*(1-s*s)/2, []float64{offset + s*z})
		}
		e := table.Estimate(multiple(1))
		variance := math.Pow(s, 4) / math.Pow(2*s*s-1, 1.5)
		err := math.Sqrt(variance / rows)
		if math.Abs(float64(e.Mean)-offset) > 4*err || math.Abs(float64(e.Error)/err-1) > 0.04 {
			t.Errorf("limit %d: %v, want an error of %.2g", limit, e, err)
		}
		if math.Abs(2*float64(e.TauInt)/variance-1) > 0.08 {
			t.Errorf("limit %d: τ_int is %.3f, want %.3f", limit, e.TauInt, variance/2)
		}
	}
}
