package flux

import (
	"errors"
	"fmt"
	"slices"

	"trimap/internal/store"
	"trimap/internal/transport/planfile"
	"trimap/internal/transport/waves"
	"trimap/kernels"
	"trimap/lattice"
)

// plans does not subsample in Trained. Every site adds to the gradient, because a sample with a
// determinant is expensive.
type plans struct{ waves.Plans }

func (plans) Owns(plan kernels.Plan) bool {
	p, ok := plan.(*kernels.Multiscale)
	return ok && p.Component().Feature() == kernels.FeatureFlux
}

type header struct {
	waves.Header
	Cuts []cutHeader `json:"cuts,omitempty"`
}

// cutHeader holds a kernels.Cut's scalars.
type cutHeader struct {
	A     int32   `json:"a"`
	B     int32   `json:"b"`
	Step  float32 `json:"step"`
	Reach float32 `json:"reach"`
}

func cutName(i int) string { return fmt.Sprint("plan.cut.", i) }

func (plans) Put(f *store.File, plan kernels.Plan) error {
	p := plan.(*kernels.Multiscale)
	h := header{Header: waves.Put(f, p)}
	for i, c := range p.Flux.Cuts {
		h.Cuts = append(h.Cuts, cutHeader{c.A, c.B, c.Step, c.Reach})
		waves.PutTable(f, cutName(i), &c.Table)
	}
	var sites []int32
	var turns []float32
	for _, phase := range p.Flux.Phases {
		sites = append(sites, phase.Site)
		turns = append(turns, phase.Turns)
	}
	store.Put(f, "plan.nets.cut", p.Flux.CutOf)
	store.Put(f, "plan.parents", p.Flux.Parents)
	store.Put(f, "plan.plaquettes", p.Flux.Plaquettes)
	store.Put(f, "plan.phases.site", sites)
	store.Put(f, "plan.phases.turns", turns)
	return f.SetJSON(planfile.Key, h)
}

func (plans) Get(r *planfile.Reader, l lattice.Lattice) kernels.Plan {
	p := waves.Get(r)
	var h header
	r.Header(&h)
	x := &kernels.Flux{Lattice: l}
	for i, c := range h.Cuts {
		table := waves.GetTable(r, cutName(i))
		x.Cuts = append(x.Cuts, kernels.Cut{Table: *table, Step: c.Step, A: c.A, B: c.B, Reach: c.Reach})
	}
	x.CutOf = planfile.Get[int32](r, "plan.nets.cut", store.Any)
	x.Parents = planfile.Get[int32](r, "plan.parents", store.Any)
	x.Plaquettes = planfile.Get[int32](r, "plan.plaquettes", store.Any)
	sites := planfile.Get[int32](r, "plan.phases.site", store.Any)
	for i, turns := range planfile.Get[float32](r, "plan.phases.turns", len(sites)) {
		x.Phases = append(x.Phases, kernels.Phase{Site: sites[i], Turns: turns})
	}
	p.Flux = x
	waves.GetFloors(r, p)
	return p
}

func (plans) Validate(plan kernels.Plan, l lattice.Lattice) error {
	const widest = 1 << 12 // A context may read a row twice, so the lattice does not bound it.
	p := plan.(*kernels.Multiscale)
	rows := p.Rows()
	checkRows := func(o *planfile.Order, site int32, context []int32) error {
		for _, row := range append(slices.Clip(context), p.Flux.Parents[site]) {
			if row < 1 || int(row) >= rows {
				return fmt.Errorf("site %d reads row %d of %d", site, row, rows)
			}
			owner := p.Flux.Owner(row)
			if owner < 0 {
				continue
			}
			if err := o.CheckEarlier(site, owner); err != nil {
				return err
			}
		}
		return nil
	}
	if err := waves.Validate(p, l.Sites()+2, widest, checkCuts(p, l), checkRows); err != nil {
		return err
	}
	return checkSplits(p)
}

// checkCuts checks the sizes of a Flux's parts, and its tables.
func checkCuts(p *kernels.Multiscale, l lattice.Lattice) error {
	x := p.Flux
	noCut := func(i int32) bool { return i < 0 || int(i) >= len(x.Cuts) }
	noLoop := func(p kernels.Phase) bool {
		return p.Site < 1 || p.Site >= kernels.FirstSplit || !(p.Turns*p.Turns <= 1)
	}
	if x.Lattice != l || l.Dim != 2 || p.Table != nil || p.Uneven ||
		len(x.CutOf) != len(p.Nets) || len(x.Parents) != l.Sites()+2 || len(x.Plaquettes) != l.Sites() ||
		slices.ContainsFunc(x.CutOf, noCut) || slices.ContainsFunc(x.Phases, noLoop) {
		return errors.New("the parts of the gauge field's plan do not fit together")
	}
	for i, c := range x.Cuts {
		oddRows := len(c.Base)/max(len(c.Knots), 1) | 1 // The middle row is that of Φ = 0.
		if err := waves.CheckTable(p, &c.Table, oddRows, true); err != nil {
			return err
		}
		if !(c.Step > 0 && c.Step < 1e9 && c.Reach >= 0 && c.Reach < 1e9) {
			return fmt.Errorf("cut %d has the step %g and the reach %g", i, c.Step, c.Reach)
		}
	}
	return nil
}

// checkSplits checks that a Flux cuts the lattice into its plaquettes, with the areas that its
// cuts state. Every site is known to lie in one wave, of a network that exists.
func checkSplits(p *kernels.Multiscale) error {
	x := p.Flux
	n, volume := int32(len(x.Parents)), int32(len(x.Plaquettes))
	areas := map[int32]int32{} // of the blocks that are drawn and not yet split, by row
	for _, w := range p.Waves {
		c := &x.Cuts[x.CutOf[w.Net]]
		low, high := c.Knots[0], c.Knots[len(c.Knots)-1]
		bounded, alone := low == -1 && high == 1, len(w.Sites) == 1
		for _, site := range w.Sites {
			var sound bool
			parent := x.Parents[site]
			switch {
			case site == 0:
				sound = parent == 3*n && alone && 2*max(high, -low) <= float32(volume)
				areas[n] = volume
			case site < kernels.FirstSplit:
				sound = parent == n && alone && bounded
			default:
				sound = c.A > 0 && c.B > 0 && c.Reach > 0 && areas[parent] > 1 && areas[parent] == c.A+c.B && bounded
				areas[parent] = 0
				areas[n+site], areas[2*n+site] = c.A, c.B
			}
			if !sound {
				return fmt.Errorf("site %d does not fit its cut, or the block that it splits", site)
			}
		}
	}
	for i, row := range x.Plaquettes {
		if areas[row] != 1 {
			return fmt.Errorf("plaquette %d has no block of its own", i)
		}
		areas[row] = 0
	}
	return nil
}
