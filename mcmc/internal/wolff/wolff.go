// Package wolff owns the Markov chain of local updates and embedded Wolff
// clusters (Brower and Tamayo, 1989) for the φ⁴ action.
package wolff

import (
	"math"

	"trimap/internal/philox"
	"trimap/lattice"
)

const (
	// tuningRounds is the number of times that New adjusts the step.
	tuningRounds = 24
	// tuningSites is the least number of site visits behind one adjustment.
	tuningSites      = 256
	targetAcceptance = 0.5

	// flipFraction is the share of the lattice that a sweep's clusters cover.
	flipFraction = 0.7
)

// Chain is one Markov chain. Its random numbers depend on the seed, the stream,
// the chain's number and the number of the sweep alone.
type Chain struct {
	action    lattice.Action
	neighbors []int32   // [sites, 2·dim]
	phi       []float64 // [sites]
	members   []int32   // [sites + 1], the growing cluster
	jumps     jumps

	seed   uint64
	stream philox.Stream
	number uint32
	rng    generator

	sweeps     uint64
	step       float64 // half the width of a local proposal
	slope      float64 // of the mean of φ against the sum of its neighbours
	clusters   int     // Wolff clusters in a sweep
	acceptance float64 // of the last sweep's random-walk proposals
	flipped    int     // sites that the last sweep's clusters flipped
}

// New starts a chain at the classical minimum and tunes it with a few dozen
// sweeps. Nothing adapts after that, so every Sweep leaves exp(−S) invariant.
func New(a lattice.Action, seed uint64, stream philox.Stream, chain int) *Chain {
	n := a.Sites()
	c := &Chain{
		action: a, neighbors: a.Neighbors(), phi: make([]float64, n), members: make([]int32, n+1),
		seed: seed, stream: stream, number: uint32(chain), clusters: 1,
	}
	minimum := a.Minimum()
	for site := range c.phi {
		c.phi[site] = minimum
	}
	curvature := 2*float64(a.Dim)*a.K + 2*a.A + 12*a.B*minimum*minimum + 3*math.Sqrt(a.B)
	c.step = 3 / math.Sqrt(curvature)
	c.tune()
	return c
}

func (c *Chain) tune() {
	n := len(c.phi)
	repeats := (tuningSites + n - 1) / n
	var flipped, clusters, cross, square float64 // decaying sums, which forget the ordered start
	for round := range tuningRounds {
		acceptance := 0.0
		flipped, clusters, cross, square = 0.7*flipped, 0.7*clusters, 0.7*cross, 0.7*square
		for range repeats {
			c.Sweep()
			acceptance += c.acceptance / float64(repeats)
			flipped += float64(c.flipped)
			clusters += float64(c.clusters)
			ph, hh := c.regression()
			cross, square = cross+ph, square+hh
		}
		c.slope = cross / square
		c.step *= math.Exp((acceptance - targetAcceptance) * 2 / math.Sqrt(1+float64(round)))
		wanted := int(math.Round(flipFraction * float64(n) * clusters / flipped))
		c.clusters = min(max(wanted, 1), 4*c.clusters)
	}
}

// Sweep updates every site twice, shifts the whole field, and flips Wolff
// clusters, whose number does not depend on the field.
func (c *Chain) Sweep() {
	w := philox.Block(c.seed, c.stream, c.sweeps, c.number)
	c.rng = generator(w[0])<<32 | generator(w[1])
	c.sweeps++
	c.acceptance = float64(c.local(0, 0, c.step)) / float64(len(c.phi))
	// Overrelaxation: reflect each site about its expected value.
	c.local(-2, 2*c.slope, 0)
	c.shift()
	c.flipped = 0
	for range c.clusters {
		c.flipped += c.wolff()
	}
	// Where every cluster is one site, a fixed number of them would conserve the
	// parity of the number of negative sites.
	if w[2]&1 == 1 {
		c.wolff()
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
