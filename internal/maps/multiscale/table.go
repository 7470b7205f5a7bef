package multiscale

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/interp"
	"gonum.org/v1/gonum/mat"

	"trimap/internal/transport/schedule"
	"trimap/internal/transport/waves"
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

// curve interpolates between points.
func curve(x, y []float64) func(float64) float64 {
	var line interp.PiecewiseLinear
	_ = line.Fit(x, y) // It always returns nil.
	return line.Predict
}

func newTable(a lattice.Action) *kernels.Table {
	s := newSurvey(a)
	below, needed := s.knotDensity()
	needed = s.addFlankKnots(below, min(max(needed, fewestBins), mostBins))
	bins := 2 * int(math.Ceil(min(needed, mostBins)/2))
	place := curve(below, s.x)
	knots := make([]float64, bins+1)
	for k := range knots {
		knots[k] = float64(float32(place(float64(k) / float64(bins))))
		if k > 0 && knots[k] <= knots[k-1] {
			knots[k] = float64(math.Nextafter32(float32(knots[k-1]), math.MaxFloat32))
		}
	}
	held := curve(s.x, floats.CumSum(make([]float64, len(s.x)), s.share))
	floor := make([]float64, bins)
	for k := range floor {
		floor[k] = max(held(knots[k+1])-held(knots[k]), 0)
	}
	base := s.base(knots)
	if s.site.Even() { // The symmetry must hold to the last bit.
		for k := range bins / 2 {
			knots[k], base[k], floor[k] = -knots[bins-k], base[bins-k], floor[bins-1-k]
		}
		knots[bins/2] = 0
	}
	floats.Scale(1/floats.Sum(floor), floor)
	floats.AddConst(-floats.Max(base), base)
	return &kernels.Table{
		Knots: waves.Float32s(knots), Base: waves.Float32s(base),
		Basis: waves.Float32s(s.basis(knots, floor).RawMatrix().Data), Floor: waves.Float32s(floor),
	}
}

// base is −U at the knots, moved so that the chords lie on the curve in the mean.
func (s *survey) base(knots []float64) []float64 {
	// A barrier is cut off at deepest, so that the series for the mass of a bin that spans it stays finite.
	// mostLift bounds how far a chord is moved.
	const deepest, mostLift = 80, 0.2
	excess := curve(s.x, s.excess)
	base := make([]float64, len(knots))
	for k, x := range knots {
		base[k] = max(excess(x)-deepest, 0) - s.own(x)
		for _, other := range []float64{knots[max(k-1, 0)], knots[min(k+1, len(knots)-1)]} {
			if other != x {
				mean := quad.Fixed(s.own, min(x, other), max(x, other), 4, nil, 0) / math.Abs(other-x)
				base[k] += min(max((s.own(x)+s.own(other))/2-mean, -mostLift), mostLift) / 2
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
	// In deep wells little is left of the later functions, and the ridge keeps that from being blown up.
	const ridge = 1e-2
	centre, reach := (s.low+s.high)/2, (s.high-s.low)/2
	shares := knotShares(floor)
	dot := func(a, b []float64) float64 { return floats.Dot(floats.MulTo(make([]float64, len(a)), a, b), shares) }
	remove := func(f, g []float64) { floats.AddScaled(f, -dot(f, g)/dot(g, g), g) }
	basis := mat.NewDense(len(knots), waves.Functions, nil)
	var earlier [2][][]float64 // The odd and the even functions are kept apart, so that the outputs keep their parity.
	for i := range waves.Functions {
		f := make([]float64, len(knots))
		for k, x := range knots {
			f[k] = rawFunction(i, (x-centre)/reach)
		}
		if i >= kernels.Shapes || !s.site.Even() {
			remove(f, slices.Repeat([]float64{1}, len(knots)))
		}
		alike := &earlier[i/kernels.Shapes]
		for _, g := range *alike {
			remove(f, g)
		}
		floats.Scale(1/math.Sqrt(dot(f, f)+ridge), f)
		*alike = append(*alike, f)
		basis.SetCol(i, f)
	}
	return basis
}

// rawFunction is function i of a basis before it is made orthonormal. The likely values lie at |u| < 1.
func rawFunction(i int, u float64) float64 {
	const rounding, ramps = 0.25, kernels.Shapes - 1
	ramp := func(u float64) float64 { return math.Hypot(u, rounding) }
	n := float64(i % kernels.Shapes)
	switch {
	case i == 0:
		return u
	case i < kernels.Shapes:
		return ramp(u-(n-0.5)/ramps) - ramp(u+(n-0.5)/ramps)
	case i == kernels.Shapes:
		return u * u
	default:
		return ramp(u-(n-1)/ramps) + ramp(u+(n-1)/ramps)
	}
}

// function interpolates one function of a table's basis.
func function(t *kernels.Table, i int) func(float64) float64 {
	x, y := make([]float64, len(t.Knots)), make([]float64, len(t.Knots))
	for k, knot := range t.Knots {
		x[k], y[k] = float64(knot), float64(t.Basis[k*waves.Functions+i])
	}
	return curve(x, y)
}

// projection expresses the functions of src in those of dst: column j holds the coefficients of src's j-th.
func projection(dst, src *kernels.Table) *mat.Dense {
	p := mat.NewDense(waves.Functions, waves.Functions, nil)
	shares := knotShares(dst.Floor)
	for j := range waves.Functions {
		old := function(src, j)
		first := j / kernels.Shapes * kernels.Shapes // of the same parity
		for i := first; i < first+kernels.Shapes; i++ {
			var product, square float64
			for k, x := range dst.Knots {
				f := float64(dst.Basis[k*waves.Functions+i])
				product += shares[k] * f * old(float64(x))
				square += shares[k] * f * f
			}
			p.Set(i, j, product/(square+1e-9))
		}
	}
	return p
}

// setFloors gives every level the same share of what is explored.
func setFloors(l lattice.Lattice, p *kernels.Multiscale) {
	sites := map[int]int{} // by level
	for site := range l.Sites() {
		sites[schedule.Level(l, int32(site))]++
	}
	for _, first := range waves.FirstWaves(p) {
		p.Nets[first.Net].Floor = float32(explored / float64(len(sites)*sites[schedule.Level(l, first.Sites[0])]))
	}
}

// tabulated fits the g of a table. Its slope at φ is K times the mean sum of the site's neighbours, given φ and
// the context. The context's part of that multiplies the straight line, and each other function gets a constant.
func (s *starter) tabulated(v view, feature func(float64) float64) conditional {
	const functions = waves.Functions
	t, k := s.plan.Table, v.inputs()
	last := len(t.Knots) - 1
	d := s.draw(v, v.draws(), functions)
	for i, phi := range d.values {
		bin, _ := slices.BinarySearch(t.Knots[1:last], float32(phi))
		left, right := t.Basis[bin*functions:], t.Basis[(bin+1)*functions:]
		for j := 1; j < functions; j++ {
			if j >= kernels.Shapes || !s.even {
				slope := float64(right[j]-left[j]) / float64(right[0]-left[0])
				d.context.Set(i, k+j, slope*s.size)
			}
		}
	}
	c, constants := s.leastSquares(d, k, d.around, feature, tail{})
	unit := s.K * float64(t.Knots[last]-t.Knots[0]) / float64(t.Basis[last*functions]-t.Basis[0])
	floats.Scale(unit, c.slopes)
	floats.Scale(unit*s.size, constants)
	c.amplitude *= unit
	c.width = 1
	c.shape = func(net kernels.NetLayout) {
		for i, constant := range constants {
			if j := i + 1; j >= kernels.Shapes {
				s.set(waves.Output(net).Even.Bias()+j-kernels.Shapes, constant, 1)
			} else if !s.even { // An odd function's constant comes from the constant input.
				s.weights[net.Skip.End()-net.Skip.Out+j] = float32(constant / s.size)
			}
		}
	}
	return c
}
