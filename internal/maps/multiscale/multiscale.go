// Package multiscale is the default map of one real field. It puts a component, σ terms or a table, on the
// coarse-to-fine schedule, and starts it from a pilot chain. docs/multiscale.md describes it.
package multiscale

import (
	"math/bits"
	"slices"

	"trimap/internal/fault"
	"trimap/internal/store"
	"trimap/internal/transport"
	"trimap/internal/transport/meanfield"
	"trimap/internal/transport/planfile"
	"trimap/internal/transport/schedule"
	"trimap/internal/transport/waves"
	"trimap/kernels"
	"trimap/lattice"
)

// The root has so many mirror pairs, and every other site so many σ terms.
const pairs, terms = 4, 4

// Kind is this map's line in the list.
var Kind = waves.Complete(transport.Kind{
	Draws: transport.Is[lattice.Action], Variables: meanfield.Variables, Default: defaultSpec, Plans: plans{},
	New: func(b transport.Base) transport.Map { return multiscale{waves.Base{Base: b}} },
})

// defaultSpec sizes the context to reach about as far in any dimension. What it leaves out costs a little
// at every site, so it grows slowly with L, as the networks do. The sizes are empirical.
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
		Taper: taper, Table: taper && needsTable(meanfield.ActionOf(t)),
	}
}

type multiscale struct{ waves.Base }

func (m multiscale) action() lattice.Action      { return meanfield.ActionOf(m.Theory) }
func (m multiscale) schedule() schedule.Schedule { return schedule.New(m.Theory, m.Spec) }

func (m multiscale) Suits() error {
	if err := meanfield.CheckRange(m.Theory); err != nil {
		return err
	}
	if m.Spec.Table && m.action().OnSite().Flat() {
		return fault.Flag("table", true, "needs a potential that bounds the field")
	}
	return nil
}

func (m multiscale) Outline() *kernels.Outline {
	return m.schedule().Outline(kernels.Multiscale{Terms: terms})
}

func (m multiscale) Work() (products, tables float64) { return m.WorkOf(m.Outline()) }
func (m multiscale) NewPlan() (kernels.Plan, error)   { return m.plan(), nil }

func (m multiscale) plan() *kernels.Multiscale {
	s := m.schedule()
	p := &kernels.Multiscale{Uneven: !s.Sign}
	if m.Spec.Table {
		p.Table = newTable(m.action())
		s.Lay(p)
		setFloors(s.Lattice, p)
		return p
	}
	p.Terms = terms
	if s.Sign {
		p.Pairs = pairs
	}
	s.Lay(p)
	return p
}

func (m multiscale) Matrices(p kernels.Plan) transport.Matrices {
	return m.MatricesOf(p, m.schedule().Families)
}

func (multiscale) LogDensity(m *transport.Model) func([]float32) []float64 { return newDensity(m).logQ }

type plans struct{ waves.Plans }

func (plans) Owns(plan kernels.Plan) bool {
	p, ok := plan.(*kernels.Multiscale)
	return ok && slices.Contains([]kernels.Feature{kernels.FeatureTerms, kernels.FeatureTable}, p.Component().Feature())
}

func (x plans) Trained(p kernels.Plan, soap bool) kernels.Plan {
	if soap {
		p = waves.Subsampled(p.(*kernels.Multiscale))
	}
	return x.Plans.Trained(p, soap)
}

func (plans) Put(f *store.File, p kernels.Plan) error {
	return f.SetJSON(planfile.Key, waves.Put(f, p.(*kernels.Multiscale)))
}

func (plans) Get(r *planfile.Reader, _ lattice.Lattice) kernels.Plan { return waves.Get(r) }

func (plans) Validate(plan kernels.Plan, l lattice.Lattice) error {
	p := plan.(*kernels.Multiscale)
	component := planfile.Within("terms", p.Terms, planfile.MaxParts)
	if p.Table != nil {
		component = waves.CheckTable(p, p.Table, 1, false)
	}
	checkContext := func(o *planfile.Order, site int32, context []int32) error {
		return o.CheckContext(site, context, true)
	}
	return waves.Validate(p, l.Sites(), l.Sites()-1, component, checkContext)
}
