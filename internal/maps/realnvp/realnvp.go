// Package realnvp is the baseline of the paper: affine coupling layers on a checkerboard.
package realnvp

import (
	"math"
	"slices"

	"trimap/internal/transport"
	"trimap/internal/transport/meanfield"
	"trimap/kernels"
	"trimap/lattice"
)

// couplings is the number of coupling layers.
const couplings = 8

// Kind is this map's line in the list.
var Kind = &transport.Kind{
	Name: "realnvp", Draws: transport.Is[lattice.Action], Variables: meanfield.Variables, Advice: meanfield.Advice,
	Default: func(lattice.Theory, bool) transport.Spec {
		return transport.Spec{Map: "realnvp", Layers: 2, Hidden: 16}
	},
	Plans: plans{},
	New:   func(b transport.Base) transport.Map { return realNVP{b} },
}

type realNVP struct{ transport.Base }

func (m realNVP) plan() *kernels.Coupling {
	s := m.Spec
	return &kernels.Coupling{Lattice: m.Theory.Lattice(), Couplings: couplings, Layers: s.Layers, Hidden: s.Hidden}
}

func (m realNVP) Suits() error                   { return meanfield.CheckRange(m.Theory) }
func (m realNVP) NewPlan() (kernels.Plan, error) { return m.plan(), nil }

func (m realNVP) Outline() *kernels.Outline {
	p := m.plan()
	return &kernels.Outline{N: p.Sites(), Weights: p.Parameters(), Like: p}
}

func (m realNVP) Work() (products, tables float64) {
	return float64(m.Sites()) * float64(m.plan().Parameters()), 0
}

// Start begins at φ = μ + σ z. Every site changes in half of the layers, which share the
// scaling equally. The last two add the shift.
func (m realNVP) Start(seed uint64) (*transport.Model, error) {
	const unsaturated = 0.9 // Beyond this, tanh has little gradient left.
	p := m.plan()
	mu, sigma := meanfield.Solve(meanfield.ActionOf(m.Theory))
	logScale := min(max(math.Log(sigma)/(couplings/2), -unsaturated), unsaturated)
	weights := make([]float32, p.Parameters())
	for c := range couplings {
		random := transport.Random(seed, c)
		for l := range p.Layers {
			meanfield.DrawHidden(weights, p.Conv(c, l), random)
		}
		bias := weights[p.Conv(c, p.Layers).Bias():]
		bias[0] = float32(math.Atanh(logScale))
		if c >= couplings-2 {
			bias[1] = float32(mu)
		}
	}
	return m.Model(p, weights, nil), nil
}

// Inherit copies the convolutions, which fit a lattice of any size.
func (m realNVP) Inherit(dst, src *transport.Model) error {
	if err := transport.NeedSame(dst, src, "layers", "hidden"); err != nil {
		return err
	}
	p := *src.Plan.(*kernels.Coupling)
	p.Lattice = dst.Theory.Lattice()
	dst.Plan = &p
	dst.Weights = slices.Clone(src.Weights)
	return nil
}

func (m realNVP) Describes(plan kernels.Plan) bool {
	p := plan.(*kernels.Coupling)
	return m.Spec.Layers == p.Layers && m.Spec.Hidden == p.Hidden
}
