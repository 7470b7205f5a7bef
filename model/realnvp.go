package model

import (
	"math"
	"slices"

	"trimap/kernels"
	"trimap/lattice"
)

const couplings = 8

func couplingPlan(t lattice.Theory, s Spec) *kernels.Coupling {
	return &kernels.Coupling{Lattice: t.Lattice(), Couplings: couplings, Layers: s.Layers, Hidden: s.Hidden}
}

// realNVPWeights start at φ = μ + σ z. Every site changes in half of the layers,
// which share the scaling equally; the last two add the shift.
func realNVPWeights(t lattice.Theory, p *kernels.Coupling, seed uint64) []float32 {
	mu, sigma := meanField(realFieldOf(t))
	const unsaturated = 0.9 // beyond this tanh has little gradient left
	logScale := min(max(math.Log(sigma)/(couplings/2), -unsaturated), unsaturated)
	weights := make([]float32, p.Parameters())
	for c := range couplings {
		r := initRand(seed, c)
		for l := range p.Layers {
			initHidden(weights, p.Conv(c, l), r)
		}
		bias := weights[p.Conv(c, p.Layers).Bias():]
		bias[0] = float32(math.Atanh(logScale))
		if c >= couplings-2 {
			bias[1] = float32(mu)
		}
	}
	return weights
}

// startRealNVP copies the convolutions, which fit a lattice of any size.
func startRealNVP(dst, src *Model) error {
	if err := needSame(setting{"layers", src.Spec.Layers, dst.Spec.Layers}, setting{"hidden", src.Spec.Hidden, dst.Spec.Hidden}); err != nil {
		return err
	}
	p := *src.Plan.(*kernels.Coupling)
	p.Lattice = dst.Theory.Lattice()
	dst.Plan, dst.Weights = &p, slices.Clone(src.Weights)
	return nil
}
