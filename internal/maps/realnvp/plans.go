package realnvp

import (
	"cmp"
	"errors"
	"fmt"

	"trimap/internal/store"
	"trimap/internal/transport"
	"trimap/internal/transport/planfile"
	"trimap/kernels"
	"trimap/lattice"
)

type plans struct{ transport.NoPlans }

func (plans) Type() string             { return "coupling" }
func (plans) Owns(p kernels.Plan) bool { return transport.Is[*kernels.Coupling](p) }

func (plans) Networks(p kernels.Plan) (networks, waves int) {
	n := p.(*kernels.Coupling).Couplings
	return n, n
}

type header struct {
	Type      string `json:"type"`
	Couplings int    `json:"couplings,omitempty"`
	Layers    int    `json:"layers,omitempty"`
	Hidden    int    `json:"hidden,omitempty"`
}

func (x plans) Put(f *store.File, plan kernels.Plan) error {
	p := plan.(*kernels.Coupling)
	return f.SetJSON(planfile.Key, header{x.Type(), p.Couplings, p.Layers, p.Hidden})
}

func (plans) Get(r *planfile.Reader, l lattice.Lattice) kernels.Plan {
	var h header
	r.Header(&h)
	return &kernels.Coupling{Lattice: l, Couplings: h.Couplings, Layers: h.Layers, Hidden: h.Hidden}
}

// Tensors stacks each convolution over the coupling layers.
func (plans) Tensors(plan kernels.Plan) (all []planfile.Tensor) {
	p := plan.(*kernels.Coupling)
	n, taps := p.Couplings, p.Taps()
	for l := 0; l <= p.Layers; l++ {
		matrix := func(c int) (from, to int) { return p.Conv(c, l).Offset, p.Conv(c, l).Bias() }
		bias := func(c int) (from, to int) { return p.Conv(c, l).Bias(), p.Conv(c, l).End() }
		first := p.Conv(0, l)
		all = append(all,
			planfile.Stack(fmt.Sprintf("conv.%d.weight", l), []int{n, taps, first.In / taps, first.Out}, n, matrix),
			planfile.Stack(fmt.Sprintf("conv.%d.bias", l), []int{n, first.Out}, n, bias))
	}
	return all
}

func (plans) Validate(plan kernels.Plan, l lattice.Lattice) error {
	p := plan.(*kernels.Coupling)
	if p.Lattice != l {
		return errors.New("the plan is for another lattice")
	}
	return cmp.Or(
		planfile.Within("coupling layers", p.Couplings, planfile.MaxParts), planfile.CheckNetwork(p.Layers, p.Hidden))
}
