package gauge

import (
	"testing"
)

// None of these tori is among those that the constants were fitted to.
func TestTheBoundsHoldTheFactorsClosely(t *testing.T) {
	tori := []Torus{{2, 3}, {6, 6}, {7, 7}, {11, 14}, {19, 19}, {2, 301}, {3, 200}, {150, 5}, {7, 90}, {10, 61}}
	for _, g := range tori {
		d := newDirac(g)
		entries, products := g.fill()
		factor, invert := codeLengths(g.Sites(), entries, products)
		for name, size := range map[string][2]int{
			"the code of Factor": {cap(d.Factor.Code), factor},
			"the code of Invert": {cap(d.Invert.Code), invert},
			"the slots":          {d.Slots * slotBytes, int(g.FermionBytes())},
		} {
			if got, bound := size[0], size[1]; got > bound || g.Sites() > 100 && 2*bound > 3*got {
				t.Errorf("%v: %s: %d, and a bound of %d", g, name, got, bound)
			}
		}
	}
}
