package multiscale

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/lattice"
)

// survey is a site's typical conditionals, on a fine grid.
type survey struct {
	lattice.Action
	site *lattice.OnSite
	x    []float64
	// u is U. excess is its height above its convex hull, which no linear g takes away.
	u, excess []float64
	// share is the mean of the conditionals in which all neighbours have one likely value.
	share []float64
	// low and high bound those values.
	low, high float64
}

// own is U.
func (s *survey) own(phi float64) float64 { return s.site.Value(phi) + float64(s.Dim)*s.K*phi*phi }

func newSurvey(a lattice.Action) *survey {
	// A well gets points of its own, out to wellWidths, if that is far less than the whole range.
	const points, tilts, wellWidths, farLess = 1024, 24, 8, 16
	s := &survey{Action: a, site: a.OnSite()}
	from, to := s.site.Range(tableHeight)
	s.low, s.high = s.site.Range(1)
	wells := a.Wells()
	s.low, s.high = min(s.low, slices.Min(wells)), max(s.high, slices.Max(wells))
	// An antiperiodic boundary pulls a site towards the mirror image of its neighbour.
	if a.Antiperiodic || s.site.Even() {
		to = max(to, -from)
		from = -to
	}
	s.x = floats.Span(make([]float64, points), from, to)
	for _, well := range wells {
		if reach := wellWidths / math.Sqrt(a.Stiffness(well)); farLess*reach < to-from {
			near := floats.Span(make([]float64, points/8), max(well-reach, from), min(well+reach, to))
			s.x = append(s.x, near...)
		}
	}
	slices.Sort(s.x)
	s.x = slices.CompactFunc(s.x, func(a, b float64) bool { return math.Abs(a-b) < 1e-9*(to-from) })
	for _, x := range s.x {
		s.u = append(s.u, s.own(x))
	}
	s.excess = aboveHull(s.x, s.u)
	s.share = make([]float64, len(s.x))
	for _, m := range floats.Span(make([]float64, tilts), s.low, s.high) {
		floats.AddScaled(s.share, 1.0/tilts, s.conditional(m))
	}
	return s
}

// cell is the width that a point of the grid stands for.
func (s *survey) cell(i int) float64 { return (s.x[min(i+1, len(s.x)-1)] - s.x[max(i-1, 0)]) / 2 }

// conditional gives the points' probabilities when all neighbours have the value m.
func (s *survey) conditional(m float64) []float64 {
	p := make([]float64, len(s.x))
	for i, x := range s.x {
		p[i] = 2*float64(s.Dim)*s.K*m*x - s.u[i]
	}
	top := floats.Max(p)
	for i := range p {
		p[i] = s.cell(i) * math.Exp(p[i]-top)
	}
	floats.Scale(1/floats.Sum(p), p)
	return p
}

// aboveHull is the height of a curve above its convex hull.
func aboveHull(x, y []float64) []float64 {
	var hull []int
	for i := range x {
		for n := len(hull); n >= 2; n-- {
			a, b := hull[n-2], hull[n-1]
			if (y[b]-y[a])*(x[i]-x[a]) < (y[i]-y[a])*(x[b]-x[a]) {
				break
			}
			hull = hull[:n-1]
		}
		hull = append(hull, i)
	}
	heights := make([]float64, len(x))
	for k, b := range hull[1:] {
		a := hull[k]
		for i := a + 1; i < b; i++ {
			heights[i] = y[i] - y[a] - (y[b]-y[a])*(x[i]-x[a])/(x[b]-x[a])
		}
	}
	return heights
}

// knotDensity returns the share of the knots below each point, and the number of bins that the
// lattice needs. A bin of width Δ in a curvature c leaves log w a variance of c²Δ⁴/720, and the
// mean of that is least where the knots have the density (c² · probability)^(1/5).
func (s *survey) knotDensity() (below []float64, bins float64) {
	// A barrier gets no knots above highest. The tails get a share that falls off slowly.
	const highest, tailShare = 20, 0.01
	density := make([]float64, len(s.x))
	for i, x := range s.x {
		// The curvature's change over its own scale keeps knots at a point of inflection.
		c := math.Abs(s.site.Curvature(x) + 2*float64(s.Dim)*s.K)
		h := min(1/math.Sqrt(c+2*float64(s.Dim)*s.K), (s.x[len(s.x)-1]-s.x[0])/16)
		c = max(c, math.Abs(s.site.Curvature(x+h)-s.site.Curvature(x-h))/4, float64(s.Dim)*s.K)
		p := s.share[i] / s.cell(i)
		if s.excess[i] < highest {
			// In the tails a chord must stay near the curve too, or a rare proposal gets a huge weight.
			p /= math.Sqrt(c)
			density[i] = math.Sqrt(c) * math.Pow(p+tailShare*math.Pow(p+1e-14, 0.2), 0.2) * s.cell(i)
		}
	}
	total := floats.Sum(density)
	below = make([]float64, len(s.x))
	for i := 1; i < len(below); i++ {
		below[i] = below[i-1] + (density[i-1]+density[i])/2 + 1e-9*total
	}
	floats.Scale(1/below[len(below)-1], below)
	return below, math.Pow(float64(s.Sites())*math.Pow(total, 5)/720/tableError, 0.25)
}

// addFlankKnots raises the density of so many knots on the flanks of the wells, and returns their new
// number. The series for the mass of a bin falls short where the bin is steep: by 15 % at a rise of 8,
// and 10⁴ times at 40. A bin that ran from a flank up to the barrier would leave huge weights.
func (s *survey) addFlankKnots(below []float64, bins float64) float64 {
	const mostRise = 8
	depths := make([]float64, len(s.x))
	for i, share := range s.share {
		depths[i] = -math.Log(share / s.cell(i))
	}
	bottom := floats.Min(depths) + tableHeight
	before := slices.Clone(below)
	for i := 1; i < len(below); i++ {
		rise := math.Abs(min(depths[i], bottom) - min(depths[i-1], bottom))
		below[i] = below[i-1] + max(bins*(before[i]-before[i-1]), rise/mostRise)
	}
	bins = below[len(below)-1]
	floats.Scale(1/bins, below)
	return bins
}
