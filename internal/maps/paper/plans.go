package paper

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"trimap/internal/store"
	"trimap/internal/transport"
	"trimap/internal/transport/planfile"
	"trimap/kernels"
	"trimap/lattice"
)

type plans struct{ transport.NoPlans }

func (plans) Type() string             { return "rectified" }
func (plans) Owns(p kernels.Plan) bool { return transport.Is[*kernels.Rectified](p) }

func (plans) Networks(p kernels.Plan) (networks, waves int) {
	return 2 * p.Sites(), len(p.(*kernels.Rectified).Waves)
}

func (plans) UsefulProducts(plan kernels.Plan) int {
	p := plan.(*kernels.Rectified)
	body := (p.Layers-1)*p.Hidden*p.Hidden + p.Hidden
	weights := p.Sites() * (body + (len(p.Nodes)+1)*(body+p.Hidden))
	for _, context := range p.Context {
		weights += 2 * len(context) * p.Hidden
	}
	return weights
}

type header struct {
	Type   string `json:"type"`
	Field  bool   `json:"field,omitempty"`
	Layers int    `json:"layers,omitempty"`
	Hidden int    `json:"hidden,omitempty"`
}

func (x plans) Put(f *store.File, plan kernels.Plan) error {
	p := plan.(*kernels.Rectified)
	planfile.PutLists(f, "plan.context", p.Context)
	planfile.PutLists(f, "plan.waves", p.Waves)
	store.Put(f, "plan.quadrature.nodes", p.Nodes)
	store.Put(f, "plan.quadrature.weights", p.Weights)
	return f.SetJSON(planfile.Key, header{x.Type(), p.Field, p.Layers, p.Hidden})
}

func (plans) Get(r *planfile.Reader, _ lattice.Lattice) kernels.Plan {
	var h header
	r.Header(&h)
	p := &kernels.Rectified{Field: h.Field, Layers: h.Layers, Hidden: h.Hidden}
	p.Context = r.Lists("plan.context")
	p.Waves = r.Lists("plan.waves")
	p.Nodes = planfile.Get[float64](r, "plan.quadrature.nodes", store.Any)
	p.Weights = planfile.Get[float64](r, "plan.quadrature.weights", len(p.Nodes))
	return p
}

// Tensors stacks each layer over the sites. Contexts differ in size,
// so the first layer has one row for each entry of plan.context.sites.
func (plans) Tensors(plan kernels.Plan) (all []planfile.Tensor) {
	p := plan.(*kernels.Rectified)
	n, hidden := p.Sites(), p.Hidden
	f, g := make([]kernels.MLP, n), make([]kernels.MLP, n)
	entries := 0
	for site, offset := range p.Offsets()[:n] {
		f[site], g[site] = p.Networks(offset, len(p.Context[site]))
		entries += len(p.Context[site])
	}
	stack := func(name string, shape []int, at func(site int) (from, to int)) {
		all = append(all, planfile.Stack(name, shape, n, at))
	}
	stack("g.0.z", []int{n, hidden}, func(site int) (from, to int) { return g[site].Offset, g[site].Offset + hidden })
	for i, net := range [][]kernels.MLP{f, g} {
		for l := 0; l <= p.Layers; l++ {
			prefix := fmt.Sprintf("%c.%d.", "fg"[i], l)
			out := net[0].Layer(l).Out
			shape := []int{n, hidden, out}
			if l == 0 {
				shape = []int{entries, hidden}
			}
			stack(prefix+"weight", shape, func(site int) (from, to int) {
				layer := net[site].Layer(l)
				if l == 0 { // This leaves out g's row for z.
					return layer.Bias() - len(p.Context[site])*hidden, layer.Bias()
				}
				return layer.Offset, layer.Bias()
			})
			stack(prefix+"bias", []int{n, out}, func(site int) (from, to int) {
				return net[site].Layer(l).Bias(), net[site].Layer(l).End()
			})
		}
	}
	return all
}

func (plans) Validate(plan kernels.Plan, l lattice.Lattice) error {
	p := plan.(*kernels.Rectified)
	if err := cmp.Or(planfile.CheckNetwork(p.Layers, p.Hidden), checkRule(p.Nodes, p.Weights)); err != nil {
		return err
	}
	if len(p.Context) != l.Sites() {
		return fmt.Errorf("the plan has %d sites and the lattice %d", len(p.Context), l.Sites())
	}
	if !p.Field && len(p.Waves) != 1 {
		return fmt.Errorf("the plan has latent context and %d waves, not 1", len(p.Waves))
	}
	order, err := planfile.NewOrder(p.Waves, l.Sites())
	if err != nil {
		return err
	}
	for site, context := range p.Context {
		if err := order.CheckContext(int32(site), context, p.Field); err != nil {
			return err
		}
	}
	if !p.Field && !acyclic(p.Context) {
		return errors.New("the map is not triangular: its contexts form a cycle")
	}
	return nil
}

func checkRule(nodes, weights []float64) error {
	if err := planfile.Within("quadrature nodes", len(nodes), planfile.MaxQuadrature); err != nil {
		return err
	}
	if len(weights) != len(nodes) {
		return fmt.Errorf("the plan has %d quadrature nodes and %d weights", len(nodes), len(weights))
	}
	sum := 0.0
	for q, t := range nodes {
		if !(t >= 0 && t <= 1 && weights[q] > 0) {
			return fmt.Errorf("quadrature node %d is %g with weight %g", q, t, weights[q])
		}
		sum += weights[q]
	}
	if math.Abs(sum-1) > 1e-9 {
		return fmt.Errorf("the quadrature weights sum to %g, not 1", sum)
	}
	return nil
}

// acyclic reports whether some order of the sites puts every context in the past. Without one the Jacobian
// is not triangular, and log det is wrong. It peels off the sites on which no remaining site conditions.
func acyclic(context [][]int32) bool {
	readers := make([]int32, len(context))
	for _, list := range context {
		for _, c := range list {
			readers[c]++
		}
	}
	var peeled []int32
	for site, n := range readers {
		if n == 0 {
			peeled = append(peeled, int32(site))
		}
	}
	for i := 0; i < len(peeled); i++ {
		for _, c := range context[peeled[i]] {
			readers[c]--
			if readers[c] == 0 {
				peeled = append(peeled, c)
			}
		}
	}
	return len(peeled) == len(context)
}
