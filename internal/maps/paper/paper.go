// Package paper is the paper's map: a monotone rectified network for each site. docs/method.md describes it.
package paper

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"

	"trimap/internal/fault"
	"trimap/internal/transport"
	"trimap/internal/transport/meanfield"
	"trimap/internal/transport/planfile"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/ordering"
)

// A site conditions on z or on φ at its past neighbours.
const latent, field = "latent", "field"

// Kind is this map's line in the list.
var Kind = &transport.Kind{
	Name: "paper", Draws: transport.Is[lattice.Action], Variables: meanfield.Variables, Advice: meanfield.Advice,
	Flags: []string{"ordering", "neighbors", "condition", "quadrature"},
	Default: func(lattice.Theory, bool) transport.Spec {
		return transport.Spec{
			Map: "paper", Ordering: "maxmin", Neighbors: "3", Condition: latent, Layers: 3, Hidden: 64, Quadrature: 15,
		}
	},
	Check: check,
	Describe: func(s transport.Spec, networks string) string {
		return fmt.Sprintf("%s ordering, neighbors %s, %s context, %s, %d nodes",
			s.Ordering, s.Neighbors, s.Condition, networks, s.Quadrature)
	},
	Plans: plans{},
	New:   func(b transport.Base) transport.Map { return paper{b} },
}

func check(s transport.Spec) error {
	if err := ordering.Validate(s.Ordering, s.Neighbors); err != nil {
		return err
	}
	if s.Condition != latent && s.Condition != field {
		return fault.Flag("condition", s.Condition, "must be latent or field")
	}
	if s.Quadrature < 1 || s.Quadrature > planfile.MaxQuadrature {
		return fault.Flag("quadrature", s.Quadrature, "must be from 1 to %d", planfile.MaxQuadrature)
	}
	return nil
}

type paper struct{ transport.Base }

func (m paper) Suits() error { return meanfield.CheckRange(m.Theory) }
func (m paper) Nodes() int   { return m.Spec.Quadrature }

func (m paper) Outline() *kernels.Outline {
	s := m.Spec
	p := &kernels.Rectified{Layers: s.Layers, Hidden: s.Hidden, Nodes: make([]float64, s.Quadrature)}
	_, g := p.Networks(0, 0)
	context := ordering.EstimateContext(m.Theory.Lattice(), s.Ordering, s.Neighbors)
	perSite := float64(g.Layer(s.Layers).End()) + 2*context*float64(s.Hidden)
	weights := int(math.Round(perSite * float64(m.Sites())))
	return &kernels.Outline{N: m.Sites(), Weights: weights, Context: context, Like: p}
}

// Work uses that f and g each hold half of the weights. f runs once, and g at every node and once more.
func (m paper) Work() (products, tables float64) {
	return float64(m.Outline().Weights) / 2 * float64(m.Nodes()+2), 0
}

func (m paper) NewPlan() (kernels.Plan, error) {
	l, s := m.Theory.Lattice(), m.Spec
	order, err := ordering.Order(l, s.Ordering)
	if err != nil {
		return nil, err
	}
	contexts, err := ordering.Contexts(l, order, s.Neighbors)
	if err != nil {
		return nil, err
	}
	p := &kernels.Rectified{
		Context: make([][]int32, len(order)), Waves: [][]int32{order},
		Field: s.Condition == field, Layers: s.Layers, Hidden: s.Hidden,
	}
	for position, site := range order {
		p.Context[site] = contexts[position]
	}
	if p.Field {
		p.Waves = ordering.Waves(order, contexts)
	}
	return m.WithNodes(p, s.Quadrature), nil
}

// WithNodes takes the Gauss-Legendre rule.
func (m paper) WithNodes(plan kernels.Plan, nodes int) kernels.Plan {
	p := *plan.(*kernels.Rectified)
	p.Nodes, p.Weights = make([]float64, nodes), make([]float64, nodes)
	quad.Legendre{}.FixedLocations(p.Nodes, p.Weights, 0, 1)
	return &p
}

// Start begins at φ = μ + σ z, so the output layers hold only their biases.
func (m paper) Start(seed uint64) (*transport.Model, error) {
	plan, err := m.NewPlan()
	if err != nil {
		return nil, err
	}
	p := plan.(*kernels.Rectified)
	mu, sigma := meanfield.Solve(meanfield.ActionOf(m.Theory))
	offsets := p.Offsets()
	weights := make([]float32, offsets[p.Sites()])
	for site, context := range p.Context {
		random := transport.Random(seed, site)
		f, g := p.Networks(offsets[site], len(context))
		for l := range p.Layers {
			meanfield.DrawHidden(weights, f.Layer(l), random)
			meanfield.DrawHidden(weights, g.Layer(l), random)
		}
		weights[f.Layer(p.Layers).Bias()] = float32(mu)
		weights[g.Layer(p.Layers).Bias()] = float32(sigma + math.Log(-math.Expm1(-sigma))) // softplus⁻¹ σ
	}
	return m.Model(p, weights, nil), nil
}

// Inherit takes the plan with the weights, since they belong to its contexts.
func (m paper) Inherit(dst, src *transport.Model) error {
	err := transport.NeedSame(dst, src, "size", "time", "ordering", "neighbors", "condition", "layers", "hidden")
	if err != nil {
		return err
	}
	dst.Plan = m.WithNodes(src.Plan, m.Nodes())
	dst.Weights = slices.Clone(src.Weights)
	return nil
}

func (m paper) Describes(plan kernels.Plan) bool {
	p, s := plan.(*kernels.Rectified), m.Spec
	return s.Layers == p.Layers && s.Hidden == p.Hidden && s.Quadrature == len(p.Nodes) &&
		(s.Condition == field) == p.Field
}
