// Package wolff owns the Markov chain of local updates and embedded Wolff
// clusters (Brower and Tamayo, 1989) for a scalar field. Periodic φ⁴ theory has updates
// of its own, which are the general ones with less to compute.
package wolff

import (
	"math"
	"slices"

	"trimap/internal/philox"
	"trimap/internal/realfield"
)

const (
	// tuningRounds is the number of times that New adjusts the step.
	tuningRounds = 24
	// tuningSites is the least number of site visits behind one adjustment.
	tuningSites      = 256
	targetAcceptance = 0.5
	// memory is what a round of tuning keeps of the earlier ones.
	memory = 0.7

	// flipFraction is the share of the lattice that a sweep's clusters cover.
	flipFraction = 0.7
)

// Chain is one Markov chain. Its random numbers depend on the seed, the stream,
// the chain's number and the number of the sweep alone.
type Chain struct {
	action    realfield.Action
	neighbors []int32   // [sites, 2·dim]
	phi       []float64 // [sites]
	members   []int32   // [sites + 1], the growing cluster
	jumps     jumps
	site      *realfield.OnSite
	bonds     []float64 // the signs of neighbors
	general   *general  // nil for periodic φ⁴ theory

	seed   uint64
	stream philox.Stream
	number uint32
	rng    generator

	sweeps           uint64
	step             float64 // half the width of a local proposal
	slope, intercept float64 // of the mean of φ against the sum of its neighbours
	mirrors          []mirror
	acceptance       float64 // of the last sweep's random-walk proposals
}

// mirror is a value that clusters are reflected about.
type mirror struct {
	centre   float64
	clusters int // in a sweep
	visited  int // the sites in the last sweep's
	// sites and grown are decaying sums of those two, which forget the ordered start.
	sites, grown float64
}

// New starts a chain at the classical minimum and tunes it with a few dozen
// sweeps. Nothing adapts after that, so every Sweep leaves exp(−S) invariant.
func New(a realfield.Action, seed uint64, stream philox.Stream, chain int) *Chain {
	c := newChain(a, seed, stream, chain)
	if !a.Quartic() || a.Antiperiodic {
		c.startGeneral()
	} else {
		minimum := a.Minimum()
		c.fill(minimum)
		c.step = 3 / math.Sqrt(2*float64(a.Dim)*a.K+2*a.A+12*a.B*minimum*minimum+3*math.Sqrt(a.B))
	}
	c.tune()
	return c
}

func newChain(a realfield.Action, seed uint64, stream philox.Stream, chain int) *Chain {
	n := a.Sites()
	return &Chain{
		action: a, neighbors: a.Neighbors(), phi: make([]float64, n), members: make([]int32, n+1),
		site: a.OnSite(), bonds: slices.Repeat([]float64{1}, 2*a.Dim*n),
		seed: seed, stream: stream, number: uint32(chain), mirrors: []mirror{{clusters: 1}},
	}
}

func (c *Chain) fill(phi float64) {
	for site := range c.phi {
		c.phi[site] = phi
	}
}

func (c *Chain) tune() {
	n := len(c.phi)
	repeats := (tuningSites + n - 1) / n
	var fit regression
	for round := range tuningRounds {
		var local, shifts float64 // their acceptances
		fit.forget()
		for i := range c.mirrors {
			c.mirrors[i].sites *= memory
			c.mirrors[i].grown *= memory
		}
		for range repeats {
			c.Sweep()
			local += c.acceptance / float64(repeats)
			if c.general != nil {
				shifts += c.general.shifted / float64(repeats)
			}
			for i := range c.mirrors {
				m := &c.mirrors[i]
				m.sites += float64(m.visited)
				m.grown += float64(m.clusters)
			}
			fit.add(c)
		}
		c.slope, c.intercept = fit.line(c.site.Even())
		c.step *= math.Exp((local - targetAcceptance) * 2 / math.Sqrt(1+float64(round)))
		if c.general != nil {
			c.general.stride *= math.Exp((shifts - targetAcceptance) * 2 / math.Sqrt(1+float64(round)))
		}
		for i := range c.mirrors {
			m := &c.mirrors[i]
			m.clusters = min(max(int(math.Round(flipFraction*float64(n)*m.grown/m.sites)), 1), 4*m.clusters)
		}
	}
}

// regression holds decaying sums over sites, with h the sum of a site's neighbours.
type regression struct{ count, phi, h, cross, square float64 }

func (r *regression) forget() {
	*r = regression{memory * r.count, memory * r.phi, memory * r.h, memory * r.cross, memory * r.square}
}

func (r *regression) add(c *Chain) {
	var now regression
	for site, p := range c.phi {
		h := c.around(site)
		now = regression{now.count + 1, now.phi + p, now.h + h, now.cross + p*h, now.square + h*h}
	}
	*r = regression{r.count + now.count, r.phi + now.phi, r.h + now.h, r.cross + now.cross, r.square + now.square}
}

// line fits φ to h, through the origin if the action is even.
func (r *regression) line(even bool) (slope, intercept float64) {
	switch spread := r.square - r.h*r.h/r.count; {
	case !(spread > 1e-12*r.square) && !even, r.square == 0:
		return 0, r.phi / r.count
	case even:
		return r.cross / r.square, 0
	default:
		slope = (r.cross - r.phi*r.h/r.count) / spread
		return slope, (r.phi - slope*r.h) / r.count
	}
}

// Sweep updates every site twice, shifts the whole field, and flips Wolff
// clusters, whose number does not depend on the field.
func (c *Chain) Sweep() {
	w := philox.Block(c.seed, c.stream, c.sweeps, c.number)
	c.rng = generator(w[0])<<32 | generator(w[1])
	c.sweeps++
	cluster := func(float64) int { return c.wolff() }
	if c.general != nil {
		c.moveGeneral()
		cluster = c.reflect
	} else {
		c.acceptance = float64(c.local(0, 0, c.step)) / float64(len(c.phi))
		// Overrelaxation: reflect each site about its expected value.
		c.local(-2, 2*c.slope, 0)
		c.shift()
	}
	for i := range c.mirrors {
		m := &c.mirrors[i]
		m.visited = 0
		for range m.clusters {
			m.visited += cluster(m.centre)
		}
		// Where every cluster is one site, a fixed number of them would conserve the
		// parity of the number of negative sites.
		if w[2]>>i&1 == 1 {
			cluster(m.centre)
		}
	}
}

// Field is the current configuration. The next Sweep overwrites it.
func (c *Chain) Field() []float64 { return c.phi }

// Acceptance is the share of the last sweep's random-walk proposals that were accepted.
func (c *Chain) Acceptance() float64 { return c.acceptance }

// Sweeps counts the sweeps so far, those of tuning included.
func (c *Chain) Sweeps() uint64 { return c.sweeps }

// Restore returns a chain made with the same arguments to an earlier Sweeps and Field.
func (c *Chain) Restore(sweeps uint64, field []float64) {
	c.sweeps = sweeps
	copy(c.phi, field)
}
