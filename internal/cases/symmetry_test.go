package cases_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/cases"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/lattice"
)

// A motion is one of the lattice's own symmetries: where it takes a site's coordinates, and a step from it.
type motion func(x lattice.Vector) lattice.Vector

// moved returns a configuration as seen after a motion. Each space has its own rule for that.
func moved(t *testing.T, space theory.Space, x []float64, move motion) []float64 {
	y := make([]float64, len(x))
	switch s := space.(type) {
	case lattice.Action:
		for site := range y {
			to := move(s.Coords(site))
			y[site] = s.Bond(0, to) * x[s.Shift(0, to)]
		}
	case theory.Angles:
		for link := range y {
			start := s.Coords(link % s.Sites())
			end := start
			end[link/s.Sites()]++
			from, to := move(start), move(end)
			for mu := range s.Dim {
				if to[mu] > from[mu] {
					y[link] = x[mu*s.Sites()+s.Shift(0, from)]
				} else if to[mu] < from[mu] {
					y[link] = -x[mu*s.Sites()+s.Shift(0, to)]
				}
			}
		}
	default:
		t.Fatalf("this test does not know how the space %T moves", space)
	}
	return y
}

// A symmetry that is declared must hold, or a map that shares its networks by it would be wrong. A spelling's first
// case must also have no other, which shows that the test can tell. Later cases may have one by accident.
func TestTheDeclaredSymmetriesAreThoseOfTheAction(t *testing.T) {
	eachSmall(t, func(t *testing.T, c cases.Case, _ theory.Theory, x []float64) {
		checkSymmetries(t, c.Theory, x, c.First)
	})
}

func checkSymmetries(t *testing.T, settings lattice.Theory, x []float64, noOthers bool) {
	own, l := theories.Of(settings), settings.Lattice()
	keeps := func(y []float64) bool { return math.Abs(own.Action(y)-own.Action(x)) < 1e-9 }
	under := func(move motion) bool { return keeps(moved(t, own.Space(), x, move)) }
	has := theory.Symmetries{Sign: keeps(negated(x)), Translations: true, Rotations: l.Time == 0}
	for mu := range l.Dim {
		shift := func(x lattice.Vector) lattice.Vector { x[mu]++; return x }
		mirror := func(x lattice.Vector) lattice.Vector { x[mu] = l.Extent(mu) - 1 - x[mu]; return x }
		swap := func(x lattice.Vector) lattice.Vector { x[0], x[mu] = x[mu], x[0]; return x }
		has.Translations = has.Translations && under(shift)
		has.Rotations = has.Rotations && under(mirror) && under(swap)
	}
	d := own.Declare().Symmetries
	untrue := d.Sign && !has.Sign || d.Translations && !has.Translations || d.Rotations && !has.Rotations
	if untrue || noOthers && d != has {
		t.Errorf("%v declares %+v, and has %+v", settings, d, has)
	}
}

func negated(x []float64) []float64 { return floats.ScaleTo(make([]float64, len(x)), -1, x) }

// The sampler gives each sample a random sign, and changes the odd columns alone.
func TestTheOddColumnsAreThoseThatChangeSign(t *testing.T) {
	eachSmall(t, func(t *testing.T, _ cases.Case, own theory.Theory, x []float64) {
		d := own.Declare()
		if !d.Symmetries.Sign {
			t.Skip("the action is not even")
		}
		want := measured(own, x)
		for i, column := range d.Columns {
			if column.Odd {
				want[i] = -want[i]
			}
		}
		if got := measured(own, negated(x)); !floats.EqualApprox(got, want, 1e-6) {
			t.Errorf("the columns of −x are %v, want %v", got, want)
		}
	})
}
