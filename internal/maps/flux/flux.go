package flux

import (
	"math/bits"

	"trimap/internal/fault"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/internal/transport"
	"trimap/internal/transport/waves"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/lattice"
)

// Kind is this map's line in the list.
var Kind = waves.Complete(transport.Kind{
	Draws: transport.Is[theory.Angles], Variables: "a gauge field", Default: defaultSpec, Plans: plans{},
	New: func(b transport.Base) transport.Map { return fluxMap{waves.Base{Base: b}} },
})

func defaultSpec(t lattice.Theory, taper bool) transport.Spec {
	own := theories.Of(t).Training()
	return transport.Spec{
		Map: waves.Name, Neighbors: waves.Nearest(own.Neighbors), Layers: own.Layers, Hidden: own.Hidden,
		Taper: taper, Table: true,
	}
}

// plans lets every site add to the gradient, because a sample with a determinant is expensive.
type plans struct{ waves.Plans }

func (plans) Owns(plan kernels.Plan) bool {
	p, ok := plan.(*kernels.Multiscale)
	return ok && p.Flux != nil
}

type fluxMap struct{ waves.Base }

func (m fluxMap) angles() theory.Angles { return m.Space().(theory.Angles) }

func (m fluxMap) size() Size { return Size{waves.Neighbors(m.Spec), m.Spec.Layers, m.Spec.Hidden} }

func (m fluxMap) Suits() error {
	switch action := m.Theory.Action; {
	case !m.Spec.Taper:
		return fault.Flag("taper", false, "applies to a scalar field, not to --action %s", action)
	case !m.Spec.Table:
		return fault.Flag("table", false,
			"applies to a scalar field: the map of --action %s always draws from tables", action)
	}
	return nil
}

func (m fluxMap) Outline() *kernels.Outline {
	const globalInputs = 6 // Q and the two holonomies give two each.
	neighbors := waves.Neighbors(m.Spec)
	in := min(2*neighbors-1, 2*m.Sites())
	if neighbors > 1 {
		in += globalInputs
	}
	net := kernels.Net{In: in, Squares: in, Layers: m.Spec.Layers, Hidden: m.Spec.Hidden}
	like := &kernels.Multiscale{Nets: []kernels.Net{net}, Table: new(kernels.Table)}
	levels := bits.Len(uint(m.Sites()))
	// Three rows for each site and the links take about as much room as three fields.
	return &kernels.Outline{
		N: 3 * m.Sites(), Weights: 2 * levels * like.Parameters(), Context: float64(in) / 3, Like: like,
	}
}

func (m fluxMap) Work() (products, tables float64) { return m.WorkOf(m.Outline()) }

func (m fluxMap) NewPlan() (kernels.Plan, error) { return NewPlan(m.angles(), m.size()), nil }

func (m fluxMap) Start(seed uint64) (*transport.Model, error) {
	return m.Model(Start(m.angles(), m.size(), seed)), nil
}

func (m fluxMap) Matrices(plan kernels.Plan) transport.Matrices {
	p, ok := plan.(*kernels.Multiscale)
	if !ok {
		return transport.Matrices{}
	}
	shared, own := Matrices(p)
	return transport.Matrices{Shared: shared, Own: own, OwnPace: m.OwnPace()}
}

func (m fluxMap) Inherit(dst, src *transport.Model) error {
	if err := transport.NeedSame(dst, src, "action", "neighbors", "layers", "hidden"); err != nil {
		return err
	}
	if Inherit(dst.Plan.(*kernels.Multiscale), dst.Weights, src.Plan.(*kernels.Multiscale), src.Weights) == 0 {
		return waves.SharesNothing(dst, src)
	}
	return nil
}

// LogDensity runs the CPU's kernels on one thread.
func (fluxMap) LogDensity(m *transport.Model) func(links []float32) []float64 {
	const lanes = 16
	b, err := cpu.New(1, "")
	if err != nil {
		return nil
	}
	// The CPU refuses no plan and no allocation.
	compiled, _ := b.Compile(m.Plan, lanes, false)
	weights, _ := b.Alloc(len(m.Weights))
	phi, _ := b.Alloc(kernels.Variables(m.Plan) * lanes)
	out, _ := b.Alloc64(lanes)
	_ = b.Upload(weights, m.Weights)
	return func(links []float32) []float64 {
		logQ := make([]float64, lanes)
		_ = b.Upload(phi, links)
		compiled.(kernels.Invertible).LogDensity(out, weights, phi)
		_ = b.Download64(logQ, out)
		return logQ
	}
}
