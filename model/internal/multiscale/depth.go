package multiscale

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/lattice"
)

// NeedsTable reports whether some conditionals will have separate peaks whose weights must be
// learned, which a path gradient cannot do.
func NeedsTable(a lattice.Action) bool {
	// Barriers in −log p: between a site's wells among undecided neighbours, and in mean field.
	const deep, ordered = 1.3, 1.8
	wells := a.Wells()
	if len(wells) < 2 {
		return false
	}
	s := newSurvey(a)
	if _, bins := s.knotDensity(); bins > 2*mostBins {
		return false // the field is far larger than its fluctuations, and keeps to one well
	}
	if floats.Max(s.excess) > deep {
		return true
	}
	if a.Dim > 1 && !a.Antiperiodic {
		// Without walls the whole field chooses one well, and between mirror images the root knows the odds.
		if wells = s.phases(wells); len(wells) == 1 || len(wells) == 2 && s.site.Even() && wells[0] == -wells[1] {
			return false
		}
	}
	return s.marginalBarrier(wells) > ordered
}

// phases keeps the wells in which the whole field may lie, by a cautious estimate of their free energies.
func (s *survey) phases(wells []float64) []float64 {
	const negligible = 15
	doubt := 0.15 // a site; up to φ⁴ the wells have nearly one shape
	if degree := s.site.Degree(); degree == 4 {
		doubt = 0
	}
	energy := func(well float64) float64 { return s.site.Value(well) + math.Log(s.Stiffness(well))/2 }
	least := energy(slices.MinFunc(wells, func(a, b float64) int { return cmp.Compare(energy(a), energy(b)) }))
	return slices.DeleteFunc(wells, func(well float64) bool {
		return float64(s.Sites())*((energy(well)-least)/2-doubt) > negligible
	})
}

// marginalBarrier is the highest barrier in a site's distribution if the mean fields that start
// from each well were equally likely.
func (s *survey) marginalBarrier(wells []float64) float64 {
	p := make([]float64, len(s.x))
	for _, m := range wells {
		for range 20 {
			m = floats.Dot(s.conditional(m), s.x)
		}
		floats.Add(p, s.conditional(m))
	}
	for i := range p {
		p[i] = -math.Log(p[i]/s.cell(i) + 1e-300)
	}
	right := slices.Clone(p)
	for i := len(p) - 2; i >= 0; i-- {
		right[i] = min(right[i], right[i+1])
	}
	barrier, left := 0.0, math.Inf(1)
	for i, y := range p {
		left = min(left, y)
		barrier = max(barrier, y-max(left, right[i]))
	}
	return barrier
}
