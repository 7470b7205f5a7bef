package multiscale

import (
	"cmp"
	"math/bits"

	"trimap/internal/fault"
	"trimap/internal/transport"
	"trimap/internal/transport/meanfield"
	"trimap/internal/transport/waves"
	"trimap/kernels"
	"trimap/lattice"
)

// Kind is this map's line in the list.
var Kind = waves.Complete(transport.Kind{
	Draws: transport.Is[lattice.Action], Variables: meanfield.Variables, Default: defaultSpec, Plans: plans{},
	New: func(b transport.Base) transport.Map { return multiscale{waves.Base{Base: b}} },
})

// defaultSpec sizes the context to reach about as far in any dimension. What it leaves out costs a little
// at every site, so it grows slowly with L, as the networks do.
func defaultSpec(t lattice.Theory, taper bool) transport.Spec {
	sites := t.Lattice().Sites()
	doublings := max((bits.Len(uint(sites-1))+1)/2-5, 0) // These are of L past 32, in two dimensions.
	neighbors := [...]int{1: 2, 2: 24 + 6*doublings, 3: 64, 4: 96}[t.Dim]
	if taper && t.Dim == 3 && sites > 1000 {
		neighbors = 96
	}
	hidden := 16
	switch {
	case !taper && sites > 256:
		hidden = 24
	case taper && (sites > 4096 || t.Dim > 2 && sites > 1000):
		hidden = 32
	}
	return transport.Spec{
		Map: waves.Name, Neighbors: waves.Nearest(neighbors), Layers: 3, Hidden: hidden,
		Taper: taper, Table: taper && NeedsTable(meanfield.ActionOf(t)),
	}
}

type plans struct{ waves.Plans }

func (plans) Owns(plan kernels.Plan) bool {
	p, ok := plan.(*kernels.Multiscale)
	return ok && p.Flux == nil
}

func (x plans) Trained(p kernels.Plan, soap bool) kernels.Plan {
	if soap {
		p = waves.Subsampled(p.(*kernels.Multiscale))
	}
	return x.Plans.Trained(p, soap)
}

type multiscale struct{ waves.Base }

func (m multiscale) Suits() error {
	if err := meanfield.CheckRange(m.Theory); err != nil {
		return err
	}
	if m.Spec.Table && meanfield.ActionOf(m.Theory).OnSite().Flat() {
		return fault.Flag("table", true, "needs a potential that bounds the field")
	}
	return nil
}

func (m multiscale) size() Size {
	s := m.Spec
	size := Size{Neighbors: waves.Neighbors(s), Layers: s.Layers, Hidden: s.Hidden, Tabulated: s.Table}
	if s.Taper {
		size.Fine = size.Neighbors
	}
	if s.Taper && m.Theory.Dim == 2 { // where the finest level is screened far better than the others
		size.Fine = max(24, 4*size.Neighbors/5)
	}
	return size
}

func (m multiscale) Outline() *kernels.Outline {
	return &kernels.Outline{
		N: m.Sites(), Weights: int(EstimateParameters(TheoryOf(m.Theory), m.size())),
		Context: float64(min(waves.Neighbors(m.Spec), m.Sites()-1)), Like: Typical(m.Theory.Lattice(), m.size()),
	}
}

func (m multiscale) Work() (products, tables float64) { return m.WorkOf(m.Outline()) }

func (m multiscale) NewPlan() (kernels.Plan, error) {
	return NewPlan(TheoryOf(m.Theory), m.size()), nil
}

func (m multiscale) Start(seed uint64) (*transport.Model, error) {
	p := NewPlan(TheoryOf(m.Theory), m.size())
	weights, rates, err := Start(m.Theory, p, seed, m.Spec.Taper)
	return m.Model(p, weights, rates), err
}

func (m multiscale) Matrices(plan kernels.Plan) transport.Matrices {
	p, ok := plan.(*kernels.Multiscale)
	if !ok {
		return transport.Matrices{}
	}
	shared, own := Matrices(TheoryOf(m.Theory), p, m.Spec.Taper)
	return transport.Matrices{Shared: shared, Own: own, OwnPace: m.OwnPace()}
}

func mapOf(m *transport.Model) Map {
	return Map{Theory: TheoryOf(m.Theory), Plan: m.Plan.(*kernels.Multiscale), Weights: m.Weights, Rates: m.Rates}
}

func (multiscale) LogDensity(m *transport.Model) func([]float32) []float64 {
	density := NewDensity(mapOf(m))
	return func(phi []float32) []float64 {
		logQ := density.LogQ(phi)
		return logQ[:]
	}
}

// Inherit needs one spelling of the action, since the weights carry the unit of φ.
func (m multiscale) Inherit(dst, src *transport.Model) error {
	if err := transport.NeedSame(dst, src, "action", "layers"); err != nil {
		return err
	}
	if fitting := waves.Holding(dst.Spec, src.Spec); dst.Spec == defaultSpec(dst.Theory, true) && fitting != dst.Spec {
		larger := m.Kind().For(dst.Theory, fitting)
		if err := cmp.Or(larger.Suits(), transport.CheckSize(dst.Theory, larger)); err != nil {
			return err
		}
		started, err := larger.Start(1)
		if err != nil {
			return err
		}
		*dst = *started
	}
	if waves.Neighbors(src.Spec) > waves.Neighbors(dst.Spec) || src.Spec.Hidden > dst.Spec.Hidden {
		return fault.Input("--init: the model has --neighbors %s --hidden %d, and this run has %s and %d; "+
			"it needs at least as many", src.Spec.Neighbors, src.Spec.Hidden, dst.Spec.Neighbors, dst.Spec.Hidden)
	}
	if src.Spec.Table != dst.Spec.Table {
		return nil // the outputs of the one mean nothing to the other, so the pilot's start stays
	}
	from, l := mapOf(src), dst.Theory.Lattice()
	if src.Theory.On(l).Reduced() != dst.Theory.On(l).Reduced() || l.Sites() <= from.Sites() || !dst.Spec.Taper || dst.Rates == nil {
		from.Rates = nil // every level has something new to learn
	}
	if Inherit(mapOf(dst), from) == 0 {
		return waves.SharesNothing(dst, src)
	}
	return nil
}
