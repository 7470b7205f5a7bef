package multiscale

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/interp"
	"gonum.org/v1/gonum/mat"

	"trimap/kernels"
	"trimap/lattice"
)

// A site's exact conditional is exp(−U(φ) + g(φ)). U = V + DKφ² is the site's own part of the
// action, and holds all that is sharp. g comes from its neighbours, and is smooth and convex.
// A table has −U as its base, and a few smooth functions from which a network builds g.

const (
	// tableHeight is how far V may lie above its lowest value at the outermost knots.
	tableHeight = 25
	// tableError is the variance of log w that the bins may cause, over all sites.
	tableError           = 0.01
	fewestBins, mostBins = 24, 256
	// explored is about the share of the proposals in which some site follows the floor.
	explored = 0.04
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
	const points, tilts = 1024, 24
	s := &survey{Action: a, site: a.OnSite()}
	from, to := s.site.Range(tableHeight)
	s.low, s.high = s.site.Range(1)
	wells := a.Wells()
	s.low, s.high = min(s.low, slices.Min(wells)), max(s.high, slices.Max(wells))
	if a.Antiperiodic || s.site.Even() { // the twist pulls a site towards the mirror image of its neighbour
		to = max(to, -from)
		from = -to
	}
	// A well may be far narrower than the range.
	s.x = floats.Span(make([]float64, points), from, to)
	for _, well := range wells {
		if reach := 8 / math.Sqrt(a.Stiffness(well)); 16*reach < to-from {
			s.x = append(s.x, floats.Span(make([]float64, points/8), max(well-reach, from), min(well+reach, to))...)
		}
	}
	slices.Sort(s.x)
	s.x = slices.CompactFunc(s.x, func(a, b float64) bool { return math.Abs(a-b) < 1e-9*(to-from) })
	for _, x := range s.x {
		s.u = append(s.u, s.own(x))
	}
	s.excess, s.share = aboveHull(s.x, s.u), make([]float64, len(s.x))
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
		for a, i := hull[k], hull[k]+1; i < b; i++ {
			heights[i] = y[i] - y[a] - (y[b]-y[a])*(x[i]-x[a])/(x[b]-x[a])
		}
	}
	return heights
}

// knotDensity returns the share of the knots below each point, and the number of bins that the
// lattice needs. A bin of width Δ in a curvature c leaves log w a variance of c²Δ⁴/720, and the
// mean of that is least where the knots have the density (c² · probability)^(1/5).
func (s *survey) knotDensity() (below []float64, bins float64) {
	const steepest = 20
	density := make([]float64, len(s.x))
	for i, x := range s.x {
		// The curvature's change over its own scale keeps knots at a point of inflection.
		c := math.Abs(s.site.Curvature(x) + 2*float64(s.Dim)*s.K)
		h := min(1/math.Sqrt(c+2*float64(s.Dim)*s.K), (s.x[len(s.x)-1]-s.x[0])/16)
		c = max(c, math.Abs(s.site.Curvature(x+h)-s.site.Curvature(x-h))/4, float64(s.Dim)*s.K)
		p := s.share[i] / s.cell(i)
		if s.excess[i] < steepest {
			// In the tails a chord must stay near the curve too, or a rare proposal gets a huge weight.
			p /= math.Sqrt(c)
			density[i] = math.Sqrt(c) * math.Pow(p+0.01*math.Pow(p+1e-14, 0.2), 0.2) * s.cell(i)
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

// curve interpolates between points.
func curve(x, y []float64) func(float64) float64 {
	var line interp.PiecewiseLinear
	_ = line.Fit(x, y) // it always returns nil
	return line.Predict
}

func newTable(a lattice.Action) *kernels.Table {
	s := newSurvey(a)
	below, needed := s.knotDensity()
	needed = s.addFlankKnots(below, min(max(needed, fewestBins), mostBins))
	bins := 2 * int(math.Ceil(min(needed, mostBins)/2))
	knots, place := make([]float64, bins+1), curve(below, s.x)
	for k := range knots {
		knots[k] = float64(float32(place(float64(k) / float64(bins))))
		if k > 0 && knots[k] <= knots[k-1] {
			knots[k] = float64(math.Nextafter32(float32(knots[k-1]), math.MaxFloat32))
		}
	}
	floor, held := make([]float64, bins), curve(s.x, floats.CumSum(make([]float64, len(s.x)), s.share))
	for k := range floor {
		floor[k] = max(held(knots[k+1])-held(knots[k]), 0)
	}
	base := s.base(knots)
	if s.site.Even() { // to the last bit
		for k := range bins / 2 {
			knots[k], base[k], floor[k] = -knots[bins-k], base[bins-k], floor[bins-1-k]
		}
		knots[bins/2] = 0
	}
	floats.Scale(1/floats.Sum(floor), floor)
	floats.AddConst(-floats.Max(base), base)
	return &kernels.Table{Knots: narrow(knots), Base: narrow(base), Basis: narrow(s.basis(knots, floor).RawMatrix().Data), Floor: narrow(floor)}
}

// base is −U at the knots, moved so that the chords lie on the curve in the mean.
func (s *survey) base(knots []float64) []float64 {
	const deepest = 80 // keeps the rise of a bin that spans a barrier within what its series can bear
	base, excess := make([]float64, len(knots)), curve(s.x, s.excess)
	for k, x := range knots {
		base[k] = max(excess(x)-deepest, 0) - s.own(x)
		for _, other := range []float64{knots[max(k-1, 0)], knots[min(k+1, len(knots)-1)]} {
			if other != x {
				mean := quad.Fixed(s.own, min(x, other), max(x, other), 4, nil, 0) / math.Abs(other-x)
				base[k] += min(max((s.own(x)+s.own(other))/2-mean, -0.2), 0.2) / 2
			}
		}
	}
	return base
}

// knotShares gives each knot half the floor of the bins beside it, and a little more, so that
// no function of the basis grows large in the tails.
func knotShares[T float32 | float64](floor []T) []float64 {
	shares := make([]float64, len(floor)+1)
	for k, x := range floor {
		shares[k] += float64(x) / 2
		shares[k+1] += float64(x) / 2
	}
	floats.AddConst(0.1/float64(len(shares)), shares)
	floats.Scale(1/floats.Sum(shares), shares)
	return shares
}

// basis returns [knots, 2·Shapes]: φ and φ² and some rounded ramps, made orthonormal under the
// floor. The first is always a straight line.
func (s *survey) basis(knots, floor []float64) *mat.Dense {
	const rounding, ridge = 0.25, 1e-2
	centre, reach, shares := (s.low+s.high)/2, (s.high-s.low)/2, knotShares(floor)
	ramp := func(u float64) float64 { return math.Hypot(u, rounding) }
	basis, all := mat.NewDense(len(knots), 2*kernels.Shapes, nil), [][]float64{slices.Repeat([]float64{1}, len(knots))}
	dot := func(a, b []float64) float64 { return floats.Dot(floats.MulTo(make([]float64, len(a)), a, b), shares) }
	for i := range 2 * kernels.Shapes {
		f, n := make([]float64, len(knots)), float64(i%kernels.Shapes)
		for k, x := range knots {
			u := (x - centre) / reach
			switch {
			case i == 0:
				f[k] = u
			case i < kernels.Shapes:
				f[k] = ramp(u-(n-0.5)/(kernels.Shapes-1)) - ramp(u+(n-0.5)/(kernels.Shapes-1))
			case i == kernels.Shapes:
				f[k] = u * u
			default:
				f[k] = ramp(u-(n-1)/(kernels.Shapes-1)) + ramp(u+(n-1)/(kernels.Shapes-1))
			}
		}
		for j, g := range all {
			// Functions of two parities are kept apart, so that the outputs keep theirs.
			if sameParity := (j-1)/kernels.Shapes == i/kernels.Shapes; j == 0 && !(s.site.Even() && i < kernels.Shapes) || j > 0 && sameParity {
				floats.AddScaled(f, -dot(f, g)/dot(g, g), g)
			}
		}
		// In deep wells little is left of the later ones, and that must not be blown up.
		floats.Scale(1/math.Sqrt(dot(f, f)+ridge), f)
		all = append(all, f)
		basis.SetCol(i, f)
	}
	return basis
}

// function interpolates one function of a table's basis.
func function(t *kernels.Table, i int) func(float64) float64 {
	x, y := make([]float64, len(t.Knots)), make([]float64, len(t.Knots))
	for k, knot := range t.Knots {
		x[k], y[k] = float64(knot), float64(t.Basis[k*2*kernels.Shapes+i])
	}
	return curve(x, y)
}

// projection expresses the functions of src in those of dst: column j holds the coefficients of src's j-th.
func projection(dst, src *kernels.Table) *mat.Dense {
	p, shares := mat.NewDense(2*kernels.Shapes, 2*kernels.Shapes, nil), knotShares(dst.Floor)
	for j := range 2 * kernels.Shapes {
		old := function(src, j)
		for i := j / kernels.Shapes * kernels.Shapes; i < (j/kernels.Shapes+1)*kernels.Shapes; i++ {
			var product, square float64
			for k, x := range dst.Knots {
				f := float64(dst.Basis[k*2*kernels.Shapes+i])
				product, square = product+shares[k]*f*old(float64(x)), square+shares[k]*f*f
			}
			p.Set(i, j, product/(square+1e-9))
		}
	}
	return p
}

// setFloors gives every level the same share of what is explored.
func setFloors(l lattice.Lattice, p *kernels.Multiscale) {
	sites := map[int]int{}
	for site := range l.Sites() {
		sites[levelOf(l, int32(site))]++
	}
	for net, site := range firstSites(p) {
		p.Nets[net].Floor = float32(explored / float64(len(sites)*sites[levelOf(l, site)]))
	}
}

func narrow(x []float64) []float32 {
	y := make([]float32, len(x))
	for i, v := range x {
		y[i] = float32(v)
	}
	return y
}
