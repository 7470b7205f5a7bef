package flux

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/theory"
)

const (
	// A block's flux is followed out to fluxSigmas standard deviations, its split to splitSigmas
	// and Q to chargeSigmas. Together they leave out less than 10⁻⁸ of a site's probability.
	fluxSigmas, splitSigmas, chargeSigmas = 9, 8.5, 7
	// Results list the sectors out to reportedSigmas, and one more.
	reportedSigmas = 4.5
)

// free is the theory without fermions, whose plaquettes are independent but for their sum. The
// density of the flux through n of them is an n-fold convolution.
type free struct {
	beta float64
	// sigma is the spread of a plaquette. It sets all ranges, and fermions only lower it.
	sigma          float64
	sites, charges int // V, and the largest |Q|
	// dislocation is π where the ranges must hold a plaquette that has so much flux, and otherwise 0.
	dislocation float64
	tables      map[int]*convolution
}

// convolution holds a log density at Φ = 0, step, 2·step …, less its singularity at the edge.
type convolution struct {
	step   float64
	smooth []float64
}

func newFree(g theory.Angles) *free {
	sd := math.Sqrt(g.Variance / (4 * math.Pi * math.Pi) * float64(g.Sites()))
	f := &free{
		beta: g.Beta, sigma: math.Sqrt(g.Variance), sites: g.Sites(),
		charges: min(int(math.Ceil(chargeSigmas*sd+0.5)), (g.Sites()-1)/2), tables: map[int]*convolution{},
	}
	if f.dislocates(1 + int(reportedSigmas*sd)) {
		f.dislocation = math.Pi
	}
	return f
}

// dislocates reports whether the sector of a charge has fields that the usual ranges would miss. Those
// ranges lie around a uniform flux. But on a small lattice it can be as cheap to put a flux of π through
// one plaquette, a dislocation, and to spread only the rest.
func (f *free) dislocates(charge int) bool {
	const (
		// Plaquettes that fluctuate by more than this reach π within the usual ranges.
		wide = 0.3
		// These are logarithms: of a share of the sector that no run resolves, and of the least float64.
		negligible, underflow = -10, -745
	)
	if f.sigma > wide {
		return false
	}
	v := float64(f.sites)
	flux := 2 * math.Pi * float64(charge)
	uniform := v * f.logDensity(1, flux/v)
	dislocated := math.Log(v) + f.logDensity(1, math.Pi) + (v-1)*f.logDensity(1, (flux-math.Pi)/(v-1))
	return dislocated-uniform > negligible && dislocated > underflow
}

// grid returns a step for the flux through n plaquettes, and the number of steps up to the largest.
// The densities have kinks at the multiples of π, which it meets.
func (f *free) grid(n int, perSigma float64) (step float64, steps int) {
	spread := f.sigma * math.Sqrt(float64(n))
	step = spread / perSigma
	if step < math.Pi {
		step = math.Pi / math.Ceil(math.Pi/step)
	}
	uniform := 2 * math.Pi * float64(f.charges*n) / float64(f.sites) // in the farthest sector
	largest := min(uniform+fluxSigmas*spread+f.dislocation, math.Pi*float64(n))
	return step, int(math.Ceil(largest/step - 1e-9))
}

// inside keeps a flux through n plaquettes clear of the edge, where its density is 0.
func inside(n int, flux float64) float64 {
	limit := math.Pi*float64(n) - 1e-4
	return min(max(flux, -limit), limit)
}

// edge is the logarithm of the factor by which that density vanishes there.
func edge(n int, flux float64) float64 {
	x := flux / (math.Pi * float64(n))
	return float64(n-1) * math.Log1p(-x*x)
}

// logDensity is that of the flux through n plaquettes, up to a constant.
func (f *free) logDensity(n int, flux float64) float64 {
	if n == 1 {
		return f.beta * (math.Cos(flux) - 1)
	}
	c := f.tables[n]
	if c == nil {
		c = f.convolve(n)
		f.tables[n] = c
	}
	flux = math.Abs(inside(n, flux))
	i := min(int(flux/c.step), len(c.smooth)-2)
	return c.smooth[i] + (flux/c.step-float64(i))*(c.smooth[i+1]-c.smooth[i]) + edge(n, flux)
}

// convolve integrates over the ways in which the two halves of n plaquettes share their flux.
func (f *free) convolve(n int) *convolution {
	const stepsPerSigma = 24
	step, steps := f.grid(n, stepsPerSigma)
	c := &convolution{step: step}
	s := f.split(n-n/2, n/2)
	terms := make([]float64, 4*s.knots()/3)
	points := float64(len(terms))
	for i := range steps + 1 {
		flux := inside(n, float64(i)*step)
		for k := range terms {
			terms[k] = s.logDensity(flux, (2*float64(k)+1)/points-1)
		}
		_, half := s.window(flux)
		c.smooth = append(c.smooth, floats.LogSumExp(terms)+math.Log(half)-edge(n, flux))
	}
	floats.AddConst(-c.smooth[0], c.smooth)
	return c
}

// split shares a flux between a and b plaquettes.
type split struct {
	*free
	a, b  int
	reach float64
}

func (f *free) split(a, b int) split {
	return split{f, a, b, splitSigmas*f.sigma*math.Sqrt(float64(a*b)/float64(a+b)) + f.dislocation}
}

// knots is the number in the split's cut. A range that holds a dislocation gets as many more as it is longer.
func (s split) knots() int {
	longer := s.reach / (s.reach - s.dislocation)
	return 2 * int(math.Ceil(usualKnots/2*longer))
}

// window is the range of the first half's flux, as kernels.Flux defines it.
func (s split) window(flux float64) (middle, half float64) {
	a, b := math.Pi*float64(s.a), math.Pi*float64(s.b)
	even := flux * a / (a + b)
	low, high := max(-a, flux-b, even-s.reach), min(a, flux+b, even+s.reach)
	return (low + high) / 2, (high - low) / 2
}

// logDensity is that of a site's u, up to a function of the flux.
func (s split) logDensity(flux, u float64) float64 {
	middle, half := s.window(flux)
	return s.free.logDensity(s.a, middle+half*u) + s.free.logDensity(s.b, flux-middle-half*u)
}
