package wolff_test

import (
	"math"
	"testing"

	"trimap/internal/cases"
	"trimap/internal/philox"
	"trimap/internal/theories/scalar/wolff"
	"trimap/lattice"
)

// In the Ising limit a ring of n sites has exactly two kinks with the odds
// n (n − 1)/2 × exp(−8κ), here 3e-13. On a torus a reversed site has N exp(−16κ).
func TestJumpsFindWhatNoChainVisits(t *testing.T) {
	const kappa = 4
	for dim, want := range map[int]float64{1: 28 * math.Exp(-8*kappa), 2: 64 * math.Exp(-16*kappa)} {
		ising := lattice.Theory{Action: lattice.Hopping, Dim: dim, Size: 8, Kappa: kappa, Lambda: 1e6}
		c := wolff.New(cases.ActionOf(ising), 1, philox.Cluster, 0)
		const sweeps = 5000
		var got, size float64
		for range sweeps {
			c.Sweep()
			c.Jump(func(weight float64) {
				got += weight / sweeps
				size += weight / want * math.Abs(c.Measure(make([]float64, 8*dim)).Phi) / sweeps
			})
		}
		// The kinks of the ring lie anywhere, which leaves ⟨|Σφ|⟩ = 24/7.
		wantSize := map[int]float64{1: 24.0 / 7, 2: 62}[dim]
		if math.Abs(got/want-1) > 0.01 || math.Abs(size-wantSize) > 0.03*wantSize {
			t.Errorf("D = %d: a share of %g with |Σφ| = %g, want %g with %g", dim, got, size, want, wantSize)
		}
	}
}

// The weights are exact at any coupling: they average to 1.
func TestJumpWeightsAreNormalised(t *testing.T) {
	for _, theory := range []lattice.Theory{
		{Action: lattice.Hopping, Dim: 2, Size: 3, Kappa: 0.1, Lambda: 1},
		{
			Action: lattice.Hopping, Dim: 2, Size: 2, Time: 5, Kappa: 0.1, Lambda: 1, Field: 0.1,
			Boundary: lattice.Antiperiodic,
		},
		{
			Action: lattice.Polynomial, Dim: 1, Size: 6, Coefficients: lattice.Coefficients{0.3, 1, 1, 2},
			Boundary: lattice.Antiperiodic,
		},
	} {
		c := wolff.New(cases.ActionOf(theory), 1, philox.Cluster, 0)
		const sweeps = 40000
		mean := 0.0
		for range sweeps {
			c.Sweep()
			c.Jump(func(weight float64) { mean += weight / sweeps })
		}
		if math.Abs(mean-1) > 0.02 {
			t.Errorf("%v: the weights average to %g", theory, mean)
		}
	}
}
