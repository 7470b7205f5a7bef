package model

import (
	"math"
	"math/rand/v2"

	"trimap/internal/philox"
	"trimap/kernels"
	"trimap/lattice"
)

// meanField returns the Gaussian N(μ, σ²), the same on every site, from which
// the paper's map and RealNVP start. Its reverse KL per site is, up to a constant,
//
//	F = (KD + A) σ² + A μ² + B (μ⁴ + 6 μ²σ² + 3 σ⁴) − log σ.
//
// Mean field orders too early, so μ is kept only deep in the broken phase, where
// a symmetric start would freeze into domains.
func meanField(a lattice.Action) (mu, sigma float64) {
	if !a.Quartic() {
		// The lowest well, unless the field is free to leave it for its mirror image.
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
// It asks for twice the critical J, which is near 0.44/(D − 1), and on a ring
// for domain walls to be rare, N exp(−2J) ≪ 1.
func deeplyOrdered(a lattice.Action, mu2 float64) bool {
	if a.Antiperiodic { // there is a wall, wherever it lies
		return false
	}
	if a.Dim == 1 {
		return a.K*mu2 > 1+math.Log(float64(a.Size))/2
	}
	return a.K*mu2 > 0.88/float64(a.Dim-1)
}

// initRand returns the generator for one network's initial weights.
func initRand(seed uint64, network int) *rand.Rand {
	return rand.New(&philox.Source{Seed: seed, Stream: philox.Init, Sample: uint64(network)})
}

// initHidden draws a hidden layer uniformly, with variance 1/In for the matrix
// and a third of that for the bias.
func initHidden(weights []float32, d kernels.Dense, r *rand.Rand) {
	bound := math.Sqrt(3 / float64(max(d.In, 1)))
	for i := d.Offset; i < d.End(); i++ {
		if i == d.Bias() {
			bound /= math.Sqrt(3)
		}
		weights[i] = float32(bound * (2*r.Float64() - 1))
	}
}
