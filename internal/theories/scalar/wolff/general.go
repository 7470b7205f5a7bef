package wolff

import (
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/geometry"
	"trimap/internal/split"
)

// general is the state of the updates that suit any potential and either boundary.
type general struct {
	even    bool
	wells   int
	joined  []bool    // [sites], the growing cluster
	profile []float64 // [T], of a shift
	// stride is half the width of a shift, and shifted the share of the last sweep's that were accepted.
	stride, shifted float64
	phases          []phase
	present         int       // of the phases
	proposal        []float64 // [sites], of a change of phase
}

func (c *Chain) startGeneral() {
	a := c.action
	c.general = &general{even: c.site.Even(), joined: make([]bool, len(c.phi)), profile: make([]float64, a.Duration())}

	// The kinetic term is the same under a reflection about any value. One that swaps two
	// wells changes V little, and up to φ⁴ the Centre does that best.
	c.mirrors[0].centre = c.site.Centre()
	wells := slices.Sorted(slices.Values(a.Wells()))
	if degree := c.site.Degree(); degree == 0 || degree > 4 {
		centres := slices.Clone(wells[:1])
		for i := 1; i < len(wells); i++ {
			centres = append(centres[:i-1], (wells[i-1]+wells[i])/2)
		}
		for _, centre := range centres {
			if centre != c.mirrors[0].centre {
				c.mirrors = append(c.mirrors, mirror{centre: centre, clusters: 1})
			}
		}
	}
	start := a.Minimum()
	c.general.wells = len(wells)
	if len(c.mirrors) > 1 && len(wells) > 1 {
		start = c.surveyPhases(wells)
	}
	c.signBonds()
	c.fill(start)
	c.step = 3 / math.Sqrt(a.Stiffness(start))
	// A field without fluctuations switches at the wrong cost, and could land for good in a less likely phase.
	if c.switches() {
		for range settling {
			c.localGeneral(0, 0, 0, c.step)
		}
	}
	n := float64(len(c.phi))
	c.general.stride = 2 * math.Exp(split.Bisect(-40, 20, 12, func(x float64) bool {
		d := math.Exp(x)
		return n*(c.site.Rise(start, start+d)+c.site.Rise(start, start-d)+c.lowestMode()*d*d/2) < 1
	}))
}

// signBonds gives the bonds their signs.
func (c *Chain) signBonds() {
	dim := c.action.Dim
	for i := range c.bonds {
		var step geometry.Vector
		step[i%dim] = 1 - 2*(i/dim%2)
		c.bonds[i] = c.action.Bond(i/(2*dim), step)
	}
}

// around is the sum of a site's neighbours, with the signs of their bonds.
func (c *Chain) around(site int) (h float64) {
	degree := 2 * c.action.Dim
	bonds := c.bonds[site*degree:][:degree]
	for i, other := range c.neighbors[site*degree:][:degree] {
		h += bonds[i] * c.phi[other]
	}
	return h
}

// moveGeneral makes all of a sweep's moves but the clusters.
func (c *Chain) moveGeneral() {
	c.acceptance = float64(c.localGeneral(0, 0, 0, c.step)) / float64(len(c.phi))
	c.localGeneral(-2, 2*c.slope, 2*c.intercept, 0)
	// A large cluster is seldom accepted where V differs between the wells, and a site may be.
	if c.general.wells > 1 {
		c.localGeneral(-2, 0, 2*c.mirrors[c.draw()%uint64(len(c.mirrors))].centre, 0)
	}
	c.shiftGeneral()
	c.switchPhase()
	if c.action.Antiperiodic {
		c.translate()
	}
}

// translate moves the field along time, and changes its sign where it passes the antiperiodic
// boundary. That carries a domain wall anywhere, and costs nothing if V is even.
func (c *Chain) translate() {
	r := c.draw()
	duration := c.action.Duration()
	cut := int(r>>1%uint64(duration)) * (len(c.phi) / duration)
	passing := c.phi[:cut]
	if r&1 == 1 { // The field then goes once more around the torus.
		passing = c.phi[cut:]
	}
	change := 0.0
	if !c.general.even {
		for _, p := range passing {
			change += c.site.Rise(p, -p)
		}
	}
	if c.metropolis(change) {
		floats.Scale(-1, passing)
		copy(c.phi, slices.Concat(c.phi[cut:], c.phi[:cut]))
	}
}

// localGeneral is local for any potential, and its proposal adds an offset too.
func (c *Chain) localGeneral(keep, pull, offset, step float64) (accepted int) {
	phi, rng := c.phi, c.rng
	k, own := c.action.K, float64(c.action.Dim)*c.action.K
	for parity := range 2 {
		for site := parity; site < len(phi); site += 2 {
			var r uint64
			rng, r = rng.next()
			p, h := phi[site], c.around(site)
			d := keep*p + pull*h + offset + step*signed(uint32(r))
			// A potential that overflows gives NaN, whose sign means nothing.
			if change := c.site.Rise(p, p+d) + d*(own*(p+p+d)-k*h); !math.IsNaN(change) {
				accept := mask(change - exponential(uint32(r>>32)))
				phi[site] = p + math.Float64frombits(math.Float64bits(d)&accept)
				accepted += int(accept & 1)
			}
		}
	}
	c.rng = rng
	return accepted
}

// lowestMode is the least eigenvalue of the kinetic term.
func (c *Chain) lowestMode() float64 {
	if !c.action.Antiperiodic {
		return 0
	}
	return 2 * c.action.K * (1 - math.Cos(math.Pi/float64(c.action.Duration())))
}

// metropolis decides on a move that changes the action by so much.
func (c *Chain) metropolis(change float64) bool {
	r := c.draw()
	return change < exponential(uint32(r>>32))
}

// shiftGeneral adds a multiple of the lowest mode: a constant, or on an antiperiodic lattice half a
// wave along time.
func (c *Chain) shiftGeneral() {
	const proposals = 2
	g, slice := c.general, len(c.phi)/c.action.Duration()
	g.shifted = 0
	for range proposals {
		r := c.draw()
		var potential, kinetic float64
		for t := range g.profile {
			d := g.stride * signed(uint32(r))
			if c.action.Antiperiodic {
				d *= math.Cos(math.Pi * (float64(t)/float64(len(g.profile)) + signed(uint32(r>>32))))
			}
			g.profile[t] = d
			for _, p := range c.phi[t*slice:][:slice] {
				potential += c.site.Rise(p, p+d)
				kinetic += d * (p + d/2)
			}
		}
		if c.metropolis(potential + c.lowestMode()*kinetic) {
			g.shifted += 1.0 / proposals
			for site := range c.phi {
				c.phi[site] += g.profile[site/slice]
			}
		}
	}
}

// tilt is what a site adds to S if it is reflected about a centre, apart from its bonds
// in ψ = φ − centre. An antiperiodic bond is K/2 (ψ + ψ′ + 2·centre)², which has a term linear in ψ.
func (c *Chain) tilt(site int, centre float64) (change float64) {
	p, degree := c.phi[site], 2*c.action.Dim
	if centre == 0 && (c.general == nil || c.general.even) {
		return 0
	}
	antiperiodic := (2 - c.bonds[site*degree+c.action.Dim-1] - c.bonds[(site+1)*degree-1]) / 2
	return c.site.Rise(p, 2*centre-p) - 4*antiperiodic*c.action.K*centre*(p-centre)
}

// reflect is wolff for the signs of φ − centre. The bonds account for the kinetic term, and
// a Metropolis test for the rest.
func (c *Chain) reflect(centre float64) (size int) {
	degree, phi, members, joined := 2*c.action.Dim, c.phi, c.members, c.general.joined
	rng, r := c.rng.next()
	first, _ := bits.Mul64(r, uint64(len(phi)))
	members[0] = int32(first)
	joined[first] = true
	size = 1
	change := 0.0
	for i := 0; i < size; i++ {
		site := int(members[i])
		change += c.tilt(site, centre)
		pull := 2 * c.action.K * (phi[site] - centre)
		for j, other := range c.neighbors[site*degree:][:degree] {
			if joined[other] {
				continue
			}
			rng, r = rng.next()
			join := mask(math.Abs(exponential(uint32(r>>32)))-pull*c.bonds[site*degree+j]*(phi[other]-centre)) & 1
			members[size] = other
			joined[other] = join == 1
			size += int(join)
		}
	}
	c.rng = rng
	accepted := change == 0 || c.metropolis(change)
	for _, site := range members[:size] {
		joined[site] = false
		if accepted {
			phi[site] = 2*centre - phi[site]
		}
	}
	return size
}
