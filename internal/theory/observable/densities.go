package observable

import (
	"slices"

	"trimap/internal/geometry"
	"trimap/internal/theory"
)

// Density is a raw sum over the number of sites.
type Density struct {
	Name, Definition string
	// Odd is set if it changes sign with the field.
	Odd bool
}

// Densities are the simplest measurements of one number on each site: each raw sum gives a column, and
// its mean an observable. The first must be the action. The caller adds the Identity and the Order.
func Densities(l geometry.Lattice, densities ...Density) theory.Measurements {
	n := len(densities)
	meter := func(row, raw []float64, b, batch int) {
		for i := range n {
			row[i] = raw[i*batch+b] / float64(l.Sites())
		}
	}
	m := theory.Measurements{
		Shape: SiteShape(l), Sites: l.Sites(), Raw: n, NewMeter: func() theory.Meter { return meter },
		Primaries: func(dst, row []float64) { copy(dst, row) }, NumPrimaries: n, MainPrimaries: n,
		Timed: []string{densities[0].Name},
	}
	for i, d := range densities {
		m.Columns = append(m.Columns, theory.Column{Name: d.Name, Odd: d.Odd})
		m.Observables = append(m.Observables, Mean(d.Name, d.Definition, i, 1))
		m.RangeChecked = append(m.RangeChecked, i)
	}
	return m
}

// SiteShape is that of an array with one number on each site, whose first axis is time.
func SiteShape(l geometry.Lattice) []int {
	return append([]int{l.Duration()}, slices.Repeat([]int{l.Size}, max(l.Dim-1, 0))...)
}
