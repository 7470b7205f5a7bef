// Package meanfield holds what the maps of one real field share. The simpler ones start from the
// mean-field solution, a Gaussian on each site.
package meanfield

import (
	"math"
	"math/rand/v2"

	"trimap/internal/fault"
	"trimap/internal/theories"
	"trimap/kernels"
	"trimap/lattice"
)

// Variables names what such a map draws, and Advice tells how to improve a simple one.
const (
	Variables = "a scalar field"
	Advice    = "train for more --steps or with a larger map (--map multiscale does best)"
)

// ActionOf returns the space of a theory of a real field.
func ActionOf(t lattice.Theory) lattice.Action { return theories.Of(t).Space().(lattice.Action) }

// CheckRange refuses a field so large that its force, of order φ³, has no room in a float32.
func CheckRange(t lattice.Theory) error {
	const largest = 1e6
	const beyond = "beyond |φ| = %g, which a map in float32 cannot reach"
	switch a := ActionOf(t); {
	case math.Abs(a.Minimum()) <= largest:
		return nil
	case a.Quartic():
		return fault.Flag("lambda", t.Lambda, "is so small that the potential's minima lie "+beyond, largest)
	}
	return fault.Input("the potential of %v has its minimum "+beyond, t, largest)
}

// Solve returns the Gaussian N(μ, σ²) that is the same on every site. For a quartic
// action it minimises the reverse KL divergence per site, which up to a constant is
//
//	F = (KD + A) σ² + A μ² + B (μ⁴ + 6 μ²σ² + 3 σ⁴) − log σ.
//
// Mean field orders too early, so μ is kept only deep in the broken phase, where
// a symmetric start would freeze into domains.
func Solve(a lattice.Action) (mu, sigma float64) {
	if !a.Quartic() {
		// The field takes the lowest well, unless it is free to leave it for its mirror image.
		mu = a.Minimum()
		sigma = 1 / math.Sqrt(a.Stiffness(mu))
		if a.OnSite().Even() && !deeplyOrdered(a, mu*mu) {
			return 0, math.Hypot(sigma, mu/2)
		}
		return mu, sigma
	}
	// ∂F/∂σ = 0 is 12 B σ⁴ + 2 c σ² = 1, solved in the form that does not cancel.
	variance := func(mu2 float64) float64 {
		c := a.K*float64(a.Dim) + a.A + 6*a.B*mu2
		root := math.Sqrt(c*c + 12*a.B)
		if c >= 0 {
			return 1 / (c + root)
		}
		return (root - c) / (12 * a.B)
	}
	if a.A < 0 {
		// ∂F/∂μ = 0 is μ² = −A/2B − 3σ². From the classical minimum the iteration only falls.
		mu2 := -a.A / (2 * a.B)
		for range 200 {
			mu2 = max(0, -a.A/(2*a.B)-3*variance(mu2))
		}
		if deeplyOrdered(a, mu2) {
			return math.Sqrt(mu2), math.Sqrt(variance(mu2))
		}
	}
	return 0, math.Sqrt(variance(0))
}

// deeplyOrdered treats the wells ±μ as Ising spins with the coupling J = K μ².
// It asks for twice the critical J, and on a ring for domain walls to be rare, N exp(−2J) ≪ 1.
func deeplyOrdered(a lattice.Action, mu2 float64) bool {
	const isingCritical = 0.44 // The critical J is near this over D − 1.
	if a.Antiperiodic {        // That boundary forces a domain wall into every field.
		return false
	}
	if a.Dim == 1 {
		return a.K*mu2 > 1+math.Log(float64(a.Size))/2
	}
	return a.K*mu2 > 2*isingCritical/float64(a.Dim-1)
}

// DrawHidden draws a hidden layer uniformly, with variance 1/In for the matrix
// and a third of that for the bias.
func DrawHidden(weights []float32, d kernels.Dense, r *rand.Rand) {
	bound := math.Sqrt(3 / float64(max(d.In, 1)))
	for i := d.Offset; i < d.End(); i++ {
		if i == d.Bias() {
			bound /= math.Sqrt(3)
		}
		weights[i] = float32(bound * (2*r.Float64() - 1))
	}
}
