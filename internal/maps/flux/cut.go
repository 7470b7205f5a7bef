package flux

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/transport/waves"
	"trimap/kernels"
)

// usualKnots is the number in the cut of a split or a holonomy. It is three groups of SIMD lanes.
const usualKnots = 48

// shapes gives the odd and then the even functions of a cut's basis at u.
type shapes func(u float64) [waves.Functions]float64

// orthonormal tabulates the shapes at some places, after Gram-Schmidt under a symmetric distribution
// on the points. An output y of a network then costs y²/2 in divergence, whichever it is.
func orthonormal(f shapes, points, weights []float64, places []float32) []float32 {
	const count = waves.Functions
	all := slices.Clone(points)
	for _, u := range places {
		all = append(all, float64(u))
	}
	columns := [][]float64{slices.Repeat([]float64{1}, len(all))}
	dot := func(x, y []float64) (sum float64) {
		for i, w := range weights {
			sum += w * x[i] * y[i]
		}
		return sum / floats.Sum(weights)
	}
	basis := make([]float32, len(places)*count)
	for j := range count {
		column := make([]float64, len(all))
		for i, u := range all {
			column[i] = f(u)[j]
		}
		before := dot(column, column)
		for _, earlier := range columns {
			floats.AddScaled(column, -dot(column, earlier), earlier)
		}
		if norm := dot(column, column); norm > 1e-10*before {
			floats.Scale(1/math.Sqrt(norm), column)
			columns = append(columns, column)
			for k, x := range column[len(points):] {
				basis[k*count+j] = float32(x)
			}
		}
	}
	return basis
}

// midpoints are those of n equal parts of (−1, 1).
func midpoints(n int) []float64 {
	return floats.Span(make([]float64, n), 1/float64(n)-1, 1-1/float64(n))
}

// evenFloor only fills the table's place for one, since the networks of these cuts have ε = 0.
func evenFloor(knots int) []float32 { return slices.Repeat([]float32{1 / float32(knots-1)}, knots-1) }

// chargeCut has a flat bin for each Q, and one of no width between two. Its floor visits the
// sectors beside the likely ones, so that even a tiny ⟨Q²⟩ gets a value and an error.
func (f *free) chargeCut() kernels.Cut {
	// The base keeps every sector above exp(lowest). The basis is orthonormal under the sectors'
	// probabilities plus this share of the floor, so that it also tells the rare ones apart.
	const lowest, floorShare = -50, 0.03
	logP := func(q float64) float64 { return f.logDensity(f.sites, 2*math.Pi*q) - f.logDensity(f.sites, 0) }
	var charges, weights, floor []float64
	var places []float32
	c := kernels.Cut{Step: 1}
	for charge := -f.charges; charge <= f.charges; charge++ {
		q := float64(charge)
		base := float32(max(logP(q), lowest))
		c.Knots = append(c.Knots, float32(q)-0.5, float32(q)+0.5)
		c.Base = append(c.Base, base, base)
		places = append(places, float32(q), float32(q))
		// The floor falls as the root of the probability from |Q| = 1, and leaves out Q = 0.
		wide := math.Exp(min(logP(q)-logP(1), 0) / 2)
		floor = append(floor, min(math.Abs(q), 1)*wide, 0)
		charges = append(charges, q)
		weights = append(weights, math.Exp(logP(q))+floorShare*wide)
	}
	floats.Scale(1/floats.Sum(floor), floor)
	c.Floor = waves.Float32s(floor[:len(floor)-1])
	c.Basis = orthonormal(func(q float64) [waves.Functions]float64 {
		q = math.Abs(q)
		return [...]float64{kernels.Shapes: q, min(q, 1), min(q, 2), q * q}
	}, charges, weights, places)
	return c
}

// holonomyCut is flat, and its shapes are the lowest waves.
func holonomyCut() kernels.Cut {
	const knots = usualKnots
	c := kernels.Cut{Step: 1}
	c.Knots = waves.Float32s(floats.Span(make([]float64, knots), -1, 1))
	c.Base = make([]float32, knots)
	c.Floor = evenFloor(knots)
	c.Basis = orthonormal(func(u float64) (y [waves.Functions]float64) {
		for i := range kernels.Shapes {
			y[i], y[kernels.Shapes+i] = math.Sincos(math.Pi * u * float64(i+1))
		}
		return y
	}, midpoints(knots), slices.Repeat([]float64{1}, knots), c.Knots)
	return c
}

// survey returns, at the points, the density of u over all fluxes and the same weighted with the
// square of the log density's curvature.
func (s split) survey(points []float64) (density, bent []float64) {
	const stepsPerSigma, negligible = 2, -20
	density, bent = make([]float64, len(points)), make([]float64, len(points))
	step, steps := s.grid(s.a+s.b, stepsPerSigma)
	l := make([]float64, len(points)) // the log density
	h := points[1] - points[0]
	last := len(points) - 1
	for i := range steps {
		flux := inside(s.a+s.b, (float64(i)+0.5)*step)
		likelihood := s.free.logDensity(s.a+s.b, flux)
		if i > 0 && likelihood < negligible {
			break
		}
		for k, u := range points {
			l[k] = s.logDensity(flux, u)
		}
		floats.AddConst(likelihood-floats.LogSumExp(l), l)
		for k := range l {
			at := min(max(k, 1), last-1)
			curvature := (l[at-1] - 2*l[at] + l[at+1]) / (h * h)
			for _, side := range [2]int{k, last - k} { // The second is for the opposite flux.
				density[side] += math.Exp(l[k])
				bent[side] += math.Exp(l[k]) * curvature * curvature
			}
		}
	}
	return density, bent
}

// place puts the knots where a line errs the most. A bin of width Δ adds its probability times
// (curvature·Δ²)² to the variance of log w, and the sum is least for the fifth root that is taken here.
func place(density, bent []float64, spread float64) []float32 {
	const knots = usualKnots
	const even = 0.3 // the share of the knots that keeps the bins of the tails short
	sums := make([]float64, len(density)+1)
	for k := range density {
		sums[k+1] = sums[k] + math.Pow(bent[k]+density[k]/math.Pow(spread, 4), 0.2)
	}
	total := sums[len(density)]
	for k := range sums {
		sums[k] = (1-even)*sums[k]/total + even*float64(k)/float64(len(density))
	}
	places := make([]float32, knots)
	for i := range knots / 2 {
		share := float64(i) / (knots - 1)
		k, _ := slices.BinarySearch(sums[1:], share)
		places[i] = float32(2*(float64(k)+(share-sums[k])/(sums[k+1]-sums[k]))/float64(len(density)) - 1)
		places[knots-1-i] = -places[i]
	}
	return places
}

// evenKnots are evenly spaced, and mirror each other to the last bit.
func evenKnots(knots int) []float32 {
	places := make([]float32, knots)
	for i := range places {
		places[i] = float32(2*i-(knots-1)) / float32(knots-1)
	}
	return places
}

// cut tabulates the split, and also returns the spread of u.
func (s split) cut() (_ kernels.Cut, spread float64) {
	const rowsPerSigma = 6
	knots := s.knots()
	points := midpoints(10 * knots / 3)
	density, bent := s.survey(points)
	for k, u := range points {
		spread += density[k] * u * u / floats.Sum(density)
	}
	spread = math.Sqrt(spread)
	step, steps := s.grid(s.a+s.b, rowsPerSigma)
	c := kernels.Cut{Step: float32(step), A: int32(s.a), B: int32(s.b), Reach: float32(s.reach)}
	c.Floor = evenFloor(knots)
	c.Knots = place(density, bent, spread)
	if s.dislocation > 0 { // The peaks of a rare sector may then lie anywhere.
		c.Knots = evenKnots(knots)
	}
	c.Basis = orthonormal(func(u float64) [waves.Functions]float64 {
		x := u / spread
		t := x / math.Hypot(1, x/3) // It saturates, so its powers stay finite.
		return [...]float64{x, t, math.Pow(t, 3), math.Pow(t, 5), x * t, t * t, math.Pow(t, 4), math.Pow(t, 6)}
	}, points, density, c.Knots)
	// The higher shapes reach some hundreds in the tails, where noise in their outputs would raise false peaks.
	for i := range c.Basis {
		c.Basis[i] /= float32(int(1) << (2 * (i % kernels.Shapes)))
	}
	c.Base = make([]float32, (2*steps+1)*knots)
	for i := range steps + 1 {
		for k, x := range s.row(inside(s.a+s.b, float64(i)*step), c.Knots) {
			c.Base[(steps+i)*knots+k] = float32(x)
			c.Base[(steps-i+1)*knots-1-k] = float32(x) // The opposite flux has the mirror image.
		}
	}
	return c, spread
}

// row is the base at one flux.
func (s split) row(flux float64, places []float32) []float64 {
	// The density may vanish at the ends, so the outermost bins fall by at most steepest.
	const steepest, lowest = 2, -60
	knots := len(places)
	l, lifts := make([]float64, knots), make([]float64, knots)
	for k, u := range places {
		l[k] = s.logDensity(flux, float64(u))
	}
	// A chord lies below an arc by two thirds of the gap at its middle, on average.
	for k := 1; k < knots-2; k++ {
		gap := s.logDensity(flux, float64(places[k]+places[k+1])/2) - (l[k]+l[k+1])/2
		lifts[k] += gap / 3
		lifts[k+1] += gap / 3
	}
	floats.Add(l, lifts)
	l[0], l[knots-1] = max(l[0], l[1]-steepest), max(l[knots-1], l[knots-2]-steepest)
	top := floats.Max(l)
	for k := range l {
		l[k] = max(l[k]-top, lowest)
	}
	return l
}
