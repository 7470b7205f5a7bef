package planfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"trimap/internal/store"
	"trimap/kernels"
	"trimap/lattice"
)

// cutHeader holds a kernels.Cut's scalars.
type cutHeader struct {
	A     int32   `json:"a"`
	B     int32   `json:"b"`
	Step  float32 `json:"step"`
	Reach float32 `json:"reach"`
}

func cutName(i int) string { return fmt.Sprint("plan.cut.", i) }

func putFlux(f *store.File, x *kernels.Flux) (cuts []cutHeader) {
	for i, c := range x.Cuts {
		cuts = append(cuts, cutHeader{c.A, c.B, c.Step, c.Reach})
		putTable(f, cutName(i), &c.Table)
	}
	var sites []int32
	var turns []float32
	for _, p := range x.Phases {
		sites, turns = append(sites, p.Site), append(turns, p.Turns)
	}
	store.Put(f, "plan.nets.cut", x.CutOf)
	store.Put(f, "plan.parents", x.Parents)
	store.Put(f, "plan.plaquettes", x.Plaquettes)
	store.Put(f, "plan.phases.site", sites)
	store.Put(f, "plan.phases.turns", turns)
	return cuts
}

func getFlux(f *store.File, cuts []cutHeader, l lattice.Lattice) (*kernels.Flux, error) {
	x := &kernels.Flux{Lattice: l}
	for i, c := range cuts {
		t, err := getTable(f, cutName(i))
		if err != nil {
			return nil, err
		}
		x.Cuts = append(x.Cuts, kernels.Cut{Table: *t, Step: c.Step, A: c.A, B: c.B, Reach: c.Reach})
	}
	var failures [5]error
	var sites []int32
	var turns []float32
	x.CutOf, failures[0] = getCopy[int32](f, "plan.nets.cut", store.Any)
	x.Parents, failures[1] = getCopy[int32](f, "plan.parents", store.Any)
	x.Plaquettes, failures[2] = getCopy[int32](f, "plan.plaquettes", store.Any)
	sites, failures[3] = getCopy[int32](f, "plan.phases.site", store.Any)
	turns, failures[4] = getCopy[float32](f, "plan.phases.turns", len(sites))
	for i := range turns {
		x.Phases = append(x.Phases, kernels.Phase{Site: sites[i], Turns: turns[i]})
	}
	return x, cmp.Or(failures[:]...)
}

// validateCuts checks the sizes of a Flux's parts, and its tables.
func validateCuts(p *kernels.Multiscale, l lattice.Lattice) error {
	x := p.Flux
	if x.Lattice != l || l.Dim != 2 || p.Table != nil || p.Uneven || len(x.CutOf) != len(p.Nets) || len(x.Parents) != l.Sites()+2 || len(x.Plaquettes) != l.Sites() ||
		slices.ContainsFunc(x.CutOf, func(i int32) bool { return i < 0 || int(i) >= len(x.Cuts) }) ||
		slices.ContainsFunc(x.Phases, func(p kernels.Phase) bool {
			return p.Site < 1 || p.Site >= kernels.FirstSplit || !(p.Turns*p.Turns <= 1)
		}) {
		return errors.New("the parts of the gauge field's plan do not fit together")
	}
	for i, c := range x.Cuts {
		if err := validateTable(p, &c.Table, true); err != nil {
			return err
		}
		if !(c.Step > 0 && c.Step < 1e9 && c.Reach >= 0 && c.Reach < 1e9) {
			return fmt.Errorf("cut %d has the step %g and the reach %g", i, c.Step, c.Reach)
		}
	}
	return nil
}

// validateSplits checks that a Flux cuts the lattice into its plaquettes, with the areas that its
// cuts state. Every site is known to lie in one wave, of a network that exists.
func validateSplits(p *kernels.Multiscale) error {
	x, n := p.Flux, int32(len(p.Flux.Parents))
	areas := map[int32]int32{} // of the blocks that are drawn and not yet split, by row
	for _, w := range p.Waves {
		c := &x.Cuts[x.CutOf[w.Net]]
		bounded := c.Knots[0] == -1 && c.Knots[len(c.Knots)-1] == 1
		for _, site := range w.Sites {
			parent, sound := x.Parents[site], false
			switch {
			case site == 0:
				sound, areas[n] = parent == 3*n && len(w.Sites) == 1 && 2*c.Knots[len(c.Knots)-1] <= float32(n-2) && 2*c.Knots[0] >= float32(2-n), n-2
			case site < kernels.FirstSplit:
				sound = parent == n && len(w.Sites) == 1 && bounded
			default:
				sound = c.A > 0 && c.B > 0 && c.Reach > 0 && areas[parent] > 1 && areas[parent] == c.A+c.B && bounded
				areas[parent], areas[n+site], areas[2*n+site] = 0, c.A, c.B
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

// checkRows is checkContext for the rows that a site of a Flux reads.
func (s *schedule) checkRows(x *kernels.Flux, rows int, site int32, context []int32) error {
	for _, row := range append(slices.Clip(context), x.Parents[site]) {
		if row < 1 || int(row) >= rows {
			return fmt.Errorf("site %d reads row %d of %d", site, row, rows)
		}
		if owner := x.Owner(row); owner >= 0 && s.wave[owner] >= s.wave[site] {
			return fmt.Errorf("the map is not triangular: site %d conditions on site %d, which is in no earlier wave", site, owner)
		}
	}
	return nil
}
