// Package stock is a training step of the paper's map, with latent context,
// built from Gorgonia's own ops alone and batched over the sites. It shares no
// kernel with the backends, so it serves as a check on them and as a peer in
// benchmarks.
package stock

import (
	"errors"
	"fmt"
	"slices"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"trimap/internal/cases"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/model"
)

// Graph holds its own copy of the weights.
type Graph struct {
	plan          *kernels.Rectified
	batch, inputs int // inputs is the largest context, at least 1; smaller ones are padded with zeros

	graph   *G.ExprGraph
	machine G.VM
	solver  *G.AdamSolver
	z, f, g *G.Node // [sites, batch], [sites, batch, inputs], [sites, (nodes+1)·batch, 1+inputs]
	params  []parameter
	loss    G.Value
}

// parameter is one layer's matrix or bias, stacked over the sites.
type parameter struct {
	node, grad *G.Node
	index      []int // each entry's place in the flat weights, or −1 for padding
}

// New builds the graph for one batch size.
func New(m *model.Model, batch int) (_ *Graph, err error) {
	p, ok := m.Plan.(*kernels.Rectified)
	if !ok || p.Field {
		return nil, errors.New("the stock graph holds only the paper's map with latent context")
	}
	defer func() { // G.Must reports an error by panicking.
		if r := recover(); r != nil {
			err = fmt.Errorf("cannot build the stock graph: %v", r)
		}
	}()
	s := &Graph{plan: p, batch: batch, inputs: 1, graph: G.NewGraph(), solver: G.NewAdamSolver()}
	n, points := p.Sites(), len(p.Nodes)+1
	offsets := p.Offsets()
	fs, gs := make([]kernels.MLP, n), make([]kernels.MLP, n)
	for site, c := range p.Context {
		fs[site], gs[site] = p.Networks(offsets[site], len(c))
		s.inputs = max(s.inputs, len(c))
	}
	s.z = s.input("z", n, batch)
	s.f = s.input("f in", n, batch, s.inputs)
	s.g = s.input("g in", n, points*batch, 1+s.inputs)

	shift := G.Must(G.Reshape(s.network("f", s.f, fs, m.Weights), tensor.Shape{n, batch}))
	slope := G.Must(G.Softplus(G.Must(G.Reshape(s.network("g", s.g, gs, m.Weights), tensor.Shape{n, points, batch}))))
	// The quadrature nodes come first along the middle axis, and z itself last.
	rule, last := s.input("rule", n, points, batch), s.input("last", n, points, batch)
	for i := range data(rule.Value()) {
		if q := i / batch % points; q < len(p.Nodes) {
			data(rule.Value())[i] = float32(p.Weights[q])
		} else {
			data(last.Value())[i] = 1
		}
	}
	phi := add(shift, mul(s.z, G.Must(G.Sum(mul(slope, rule), 1))))
	logDet := total(mul(G.Must(G.Log(slope)), last))
	cost := mul(G.Must(G.Sub(s.action(cases.ActionOf(m.Theory), phi), logDet)), constant(1/float64(batch)))
	G.Read(cost, &s.loss)

	var nodes G.Nodes
	for _, p := range s.params {
		nodes = append(nodes, p.node)
	}
	grads, err := G.Grad(cost, nodes...)
	if err != nil {
		return nil, err
	}
	for i := range s.params {
		s.params[i].grad = grads[i]
	}
	s.machine = G.NewTapeMachine(s.graph)
	return s, nil
}

func data(v G.Value) []float32   { return v.(*tensor.Dense).Float32s() }
func constant(x float64) *G.Node { return G.NewConstant(float32(x)) }
func add(a, b *G.Node) *G.Node   { return G.Must(G.Add(a, b)) }
func mul(a, b *G.Node) *G.Node   { return G.Must(G.HadamardProd(a, b)) }

// total sums the last axis first, which keeps float32 sums short.
func total(x *G.Node) *G.Node {
	for x.Dims() > 0 {
		x = G.Must(G.Sum(x, x.Dims()-1))
	}
	return x
}

func (s *Graph) input(name string, shape ...int) *G.Node {
	return G.NodeFromAny(s.graph, tensor.New(tensor.Of(tensor.Float32), tensor.WithShape(shape...)), G.WithName(name))
}

// parameter adds a weight [sites, rows, columns]. locate gives each site's
// first weight and its number of rows.
func (s *Graph) parameter(name string, rows, columns int, weights []float32, locate func(int) (int, int)) *G.Node {
	n := s.plan.Sites()
	p := parameter{node: s.input(name, n, rows, columns), index: slices.Repeat([]int{-1}, n*rows*columns)}
	values := data(p.node.Value())
	for site := range n {
		offset, used := locate(site)
		for i := range used * columns {
			p.index[site*rows*columns+i] = offset + i
			values[site*rows*columns+i] = weights[offset+i]
		}
	}
	s.params = append(s.params, p)
	return p.node
}

func (s *Graph) network(name string, x *G.Node, nets []kernels.MLP, weights []float32) *G.Node {
	for l := 0; l <= s.plan.Layers; l++ {
		out := nets[0].Layer(l).Out
		w := s.parameter(fmt.Sprint(name, " matrix ", l), x.Shape()[2], out, weights, func(site int) (int, int) {
			return nets[site].Layer(l).Offset, nets[site].Layer(l).In
		})
		b := s.parameter(fmt.Sprint(name, " bias ", l), 1, out, weights, func(site int) (int, int) {
			return nets[site].Layer(l).Bias(), 1
		})
		x = G.Must(G.BroadcastAdd(G.Must(G.BatchedMatMul(x, w)), b, nil, []byte{1}))
		if l < s.plan.Layers {
			x = gelu(x)
		}
	}
	return x
}

// gelu is x Φ(x) to within 4e-6. Gorgonia has no erf, so the logit of Φ is an
// odd polynomial, fitted by least squares. The usual cubic errs by 5e-4, which
// would hide real differences.
func gelu(x *G.Node) *G.Node {
	x2 := G.Must(G.Square(x))
	coefficients := []float64{ // from the highest power down
		2.425592603909042e-06, -6.52685625608481e-05, -0.00022114849309831048, 0.07286540177908792, 1.5957091634033016,
	}
	p := constant(coefficients[0])
	for _, c := range coefficients[1:] {
		p = add(mul(x2, p), constant(c))
	}
	return mul(x, G.Must(G.Sigmoid(mul(x, p))))
}

// action sums S over the batch of phi [sites, batch].
func (s *Graph) action(a lattice.Action, phi *G.Node) *G.Node {
	phi2 := G.Must(G.Square(phi))
	density := mul(phi2, add(mul(phi2, constant(a.B)), constant(a.A)))
	for mu := range a.Dim {
		var step lattice.Vector
		step[mu] = 1
		next := make([]int, a.Sites())
		for site := range next {
			next[site] = a.Shift(site, step)
		}
		table := G.NodeFromAny(s.graph, tensor.New(tensor.WithBacking(next)), G.WithName(fmt.Sprint("next ", mu)))
		difference := G.Must(G.Sub(G.Must(G.ByIndices(phi, table, 0)), phi))
		density = add(density, mul(G.Must(G.Square(difference)), constant(a.K/2)))
	}
	return total(density)
}

// Run computes the mean of S − log det on z [sites, batch], and its gradient.
func (s *Graph) Run(z []float32) (loss float64, err error) {
	if len(z) != s.plan.Sites()*s.batch {
		return 0, fmt.Errorf("z has %d values, not %d × %d", len(z), s.plan.Sites(), s.batch)
	}
	s.machine.Reset()
	copy(data(s.z.Value()), z)
	f, g := data(s.f.Value()), data(s.g.Value())
	nodes := append(slices.Clone(s.plan.Nodes), 1)
	for site, context := range s.plan.Context {
		for b := range s.batch {
			c := f[(site*s.batch+b)*s.inputs:][:s.inputs]
			for i, other := range context {
				c[i] = z[int(other)*s.batch+b]
			}
			for q, t := range nodes {
				row := g[((site*len(nodes)+q)*s.batch+b)*(1+s.inputs):]
				row[0] = float32(t) * z[site*s.batch+b]
				copy(row[1:], c)
			}
		}
	}
	if err := s.machine.RunAll(); err != nil {
		return 0, err
	}
	return float64(s.loss.Data().(float32)), nil
}

// Gradient returns that of the last Run, laid out as the model's weights. It
// must come before Update, which clears it.
func (s *Graph) Gradient() []float32 {
	return s.flatten(func(p parameter) G.Value { return p.grad.Value() })
}

// Weights returns the current weights, laid out as the model's.
func (s *Graph) Weights() []float32 {
	return s.flatten(func(p parameter) G.Value { return p.node.Value() })
}

func (s *Graph) flatten(of func(parameter) G.Value) []float32 {
	flat := make([]float32, s.plan.Parameters())
	for _, p := range s.params {
		for i, x := range data(of(p)) {
			if p.index[i] >= 0 {
				flat[p.index[i]] = x
			}
		}
	}
	return flat
}

// Value and Grad make a parameter a G.ValueGrad.
func (p parameter) Value() G.Value         { return p.node.Value() }
func (p parameter) Grad() (G.Value, error) { return p.grad.Value(), nil }

// Update takes one step of Gorgonia's Adam on the gradient of the last Run.
// There is no weight decay: Gorgonia's AdamW never updates a weight.
func (s *Graph) Update(lr float64) error {
	G.WithLearnRate(lr)(s.solver)
	params := make([]G.ValueGrad, len(s.params))
	for i, p := range s.params {
		params[i] = p
	}
	return s.solver.Step(params)
}

// Close releases the machine.
func (s *Graph) Close() { _ = s.machine.Close() }
