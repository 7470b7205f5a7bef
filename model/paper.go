package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"

	"trimap/kernels"
	"trimap/lattice"
	"trimap/ordering"
)

// paperWeights start at φ = μ + σ z: the output layers hold only their biases.
func paperWeights(t lattice.Theory, p *kernels.Rectified, seed uint64) []float32 {
	mu, sigma := meanField(realFieldOf(t))
	offsets := p.Offsets()
	weights := make([]float32, offsets[p.Sites()])
	for site, c := range p.Context {
		r := initRand(seed, site)
		f, g := p.Networks(offsets[site], len(c))
		for l := range p.Layers {
			initHidden(weights, f.Layer(l), r)
			initHidden(weights, g.Layer(l), r)
		}
		weights[f.Layer(p.Layers).Bias()] = float32(mu)
		weights[g.Layer(p.Layers).Bias()] = float32(sigma + math.Log(-math.Expm1(-sigma))) // softplus⁻¹
	}
	return weights
}

func rectifiedPlan(l lattice.Lattice, s Spec) (*kernels.Rectified, error) {
	order, err := ordering.Order(l, s.Ordering)
	if err != nil {
		return nil, err
	}
	contexts, err := ordering.Contexts(l, order, s.Neighbors)
	if err != nil {
		return nil, err
	}
	p := kernels.Rectified{
		Context: make([][]int32, len(order)), Waves: [][]int32{order},
		Field: s.Condition == Field, Layers: s.Layers, Hidden: s.Hidden,
	}
	for position, site := range order {
		p.Context[site] = contexts[position]
	}
	if p.Field {
		p.Waves = ordering.Waves(order, contexts)
	}
	return withRule(p, s.Quadrature), nil
}

// withRule returns the plan with the Gauss-Legendre rule of the given order.
func withRule(p kernels.Rectified, nodes int) *kernels.Rectified {
	p.Nodes, p.Weights = make([]float64, nodes), make([]float64, nodes)
	quad.Legendre{}.FixedLocations(p.Nodes, p.Weights, 0, 1)
	return &p
}

// WithQuadrature returns the paper's map with its integral taken on another
// number of nodes, kept within 1 to MaxQuadrature. The weights are shared. The
// other maps have no integral and come back as they are.
func (m *Model) WithQuadrature(nodes int) *Model {
	p, ok := m.Plan.(*kernels.Rectified)
	if !ok {
		return m
	}
	out := *m
	out.Spec.Quadrature = min(max(nodes, 1), MaxQuadrature)
	out.Plan = withRule(*p, out.Spec.Quadrature)
	return &out
}

func outlinePaper(t lattice.Theory, s Spec) *kernels.Outline {
	p := &kernels.Rectified{Layers: s.Layers, Hidden: s.Hidden, Nodes: make([]float64, s.Quadrature)}
	_, g := p.Networks(0, 0)
	context := ordering.EstimateContext(t.Lattice(), s.Ordering, s.Neighbors)
	perSite := float64(g.Layer(s.Layers).End()) + 2*context*float64(s.Hidden)
	sites := t.Lattice().Sites()
	return &kernels.Outline{N: sites, Weights: int(math.Round(perSite * float64(sites))), Context: context, Like: p}
}

// startPaper takes the plan with the weights, since they belong to its contexts.
func startPaper(dst, src *Model) error {
	a, b := src.Spec, dst.Spec
	if err := needSame(
		setting{"size", src.Theory.Lattice().Size, dst.Theory.Lattice().Size},
		setting{"time", src.Theory.Lattice().Duration(), dst.Theory.Lattice().Duration()}, setting{"ordering", a.Ordering, b.Ordering},
		setting{"neighbors", a.Neighbors, b.Neighbors}, setting{"condition", a.Condition, b.Condition},
		setting{"layers", a.Layers, b.Layers}, setting{"hidden", a.Hidden, b.Hidden},
	); err != nil {
		return err
	}
	dst.Plan, dst.Weights = src.WithQuadrature(b.Quadrature).Plan, slices.Clone(src.Weights)
	return nil
}
