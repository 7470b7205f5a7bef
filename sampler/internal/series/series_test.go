package series

import (
	"math"
	"math/rand/v2"
	"testing"

	"trimap/lattice"
)

// x is a Gaussian chain with ρ(t) = ρᵗ far from zero, so its variance, a function
// of ⟨x⟩ and ⟨x²⟩, is 1 with ρ(t) = ρ²ᵗ. Binning must change neither that τ_int nor the error.
func TestBinningKeepsErrorsAndTau(t *testing.T) {
	const rows, chains, rho, offset = 300001, 3, 0.9, 1000
	variance := lattice.Observable{Primaries: []int{0, 1}, F: func(x []float64) (float64, []float64) { return x[1] - x[0]*x[0], []float64{-2 * x[0], 1} }}
	doubled := lattice.Observable{Primaries: []int{0}, F: func(x []float64) (float64, []float64) { return 2 * x[0], []float64{2} }}
	for _, limit := range []int{rows, 50000, 3000} {
		rng := rand.New(rand.NewPCG(1, 1))
		table := New(chains, 2, rows, limit, []lattice.Observable{variance})
		var x [chains]float64
		for i := range rows {
			c := i % chains
			x[c] = rho*x[c] + math.Sqrt(1-rho*rho)*rng.NormFloat64()
			table.Add(c, []float64{x[c] + offset, (x[c] + offset) * (x[c] + offset)})
		}
		if kept := chains * len(table.chains[0].bins) / 2; kept > limit+chains {
			t.Errorf("%d bins exceed the limit of %d", kept, limit)
		}
		for _, c := range []struct {
			o                   lattice.Observable
			mean, variance, rho float64
		}{{doubled, 2 * offset, 4, rho}, {variance, 1, 2, rho * rho}} {
			e := table.Estimate(c.o)
			tau := (1 + c.rho) / (1 - c.rho) / 2
			err := math.Sqrt(2 * tau * c.variance / rows)
			if math.Abs(float64(e.Mean)-c.mean) > 4*err || math.Abs(float64(e.Error)/err-1) > 0.1 || math.Abs(float64(e.TauInt)-tau) > 4*float64(e.TauIntError) {
				t.Errorf("limit %d: %v with τ_int %.2f ± %.2f, want %g ± %.2g with %.2f", limit, e, e.TauInt, e.TauIntError, c.mean, err, tau)
			}
		}
	}
}
