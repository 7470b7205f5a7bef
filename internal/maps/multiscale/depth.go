package multiscale

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/lattice"
)

// These are the barriers, in −log p, from which a path gradient does worse than a table. They are empirical.
const (
	// deep lies between a site's wells when its neighbours are undecided. With no more than a
	// dent there, an ordered field still has rare reversed sites.
	deep, dent = 1.3, 0.1
	// ordered and wellOrdered lie in a site's distribution by mean-field theory, which orders too early.
	ordered, wellOrdered = 1.8, 2.2
	// negligible is a gap in free energy beyond which the whole field never takes the higher well.
	negligible = 30
)

// needsTable reports whether some conditionals will have separate peaks whose weights must be
// learned, which a path gradient cannot do.
func needsTable(a lattice.Action) bool {
	v := a.OnSite()
	if v.Flat() || v.Degree() == 2 || a.Quartic() && a.A >= 0 {
		return false
	}
	s := newSurvey(a)
	wells := a.Wells()
	if _, bins := s.knotDensity(); bins > 2*mostBins {
		return false // The field is far larger than its fluctuations, and keeps to one well.
	}
	own, barrier := floats.Max(s.excess), s.marginalBarrier(wells)
	switch {
	case own > deep || own > dent && barrier > wellOrdered:
		return true
	case a.Dim == 1 && !a.Quartic(): // A ring has domains in any dent of V, however high it lies.
		potential := make([]float64, len(s.x))
		for i, x := range s.x {
			potential[i] = v.Value(x)
		}
		return floats.Max(aboveHull(s.x, potential)) > 3*dent
	case len(wells) > 2:
		return true
	case len(wells) == 2 && a.Dim > 1 && !a.Antiperiodic:
		// Without walls the whole field chooses one well, and between mirror images the root knows the odds.
		if v.Even() || v.Degree() == 4 && float64(a.Sites())*v.Rise(wells[0], wells[1]) > negligible {
			return false
		}
	}
	return barrier > ordered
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
	// A point is on a barrier as far as it lies above the lowest points on both its sides.
	barrier := 0.0
	left := math.Inf(1)
	for i, y := range p {
		left = min(left, y)
		barrier = max(barrier, y-max(left, right[i]))
	}
	return barrier
}
