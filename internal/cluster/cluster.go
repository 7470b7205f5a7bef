// Package cluster owns the Markov chain of local updates and embedded Wolff
// clusters (Brower and Tamayo, 1989) for the φ⁴ action.
package cluster

import (
	"math"
	"math/rand/v2"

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
	flipFraction = 1.0
)

// Chain is one Markov chain. Its random numbers depend on the seed, the stream,
// the chain's number and the number of the sweep alone.
type Chain struct {
	action    lattice.Action
	neighbors []int32   // [sites, 2·dim]
	phi       []float64 // [sites]
	stack     []int32

	seed   uint64
	stream philox.Stream
	number uint32
	rng    rand.PCG

	sweeps     uint64
	step       float64 // half the width of a local proposal
	clusters   int     // Wolff clusters in a sweep
	acceptance float64 // of the last sweep's local proposals
	flipped    int     // sites that the last sweep's clusters flipped
}

// New starts a chain at the classical minimum and tunes it with a few dozen
// sweeps. Nothing adapts after that, so every Sweep leaves exp(−S) invariant.
func New(a lattice.Action, seed uint64, stream philox.Stream, chain int) *Chain {
	n := a.Sites()
	c := &Chain{
		action: a, neighbors: a.Neighbors(), phi: make([]float64, n), stack: make([]int32, 0, n),
		seed: seed, stream: stream, number: uint32(chain), clusters: 1,
	}
	minimum := 0.0
	if a.A < 0 {
		minimum = math.Sqrt(-a.A / (2 * a.B))
	}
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
	var flipped, clusters float64 // decaying sums, which forget the ordered start
	for round := range tuningRounds {
		acceptance := 0.0
		flipped, clusters = 0.7*flipped, 0.7*clusters
		for range repeats {
			c.Sweep()
			acceptance += c.acceptance / float64(repeats)
			flipped += float64(c.flipped)
			clusters += float64(c.clusters)
		}
		c.step *= math.Exp((acceptance - targetAcceptance) * 2 / math.Sqrt(1+float64(round)))
		wanted := int(math.Round(flipFraction * float64(n) * clusters / flipped))
		c.clusters = min(max(wanted, 1), 4*c.clusters)
	}
}

// Sweep updates every site locally, shifts the whole field, and flips a fixed
// number of Wolff clusters.
func (c *Chain) Sweep() {
	// A short PCG stream keyed by Philox costs a tenth of Philox itself.
	w := philox.Block(c.seed, c.stream, c.sweeps, c.number)
	c.rng.Seed(uint64(w[0])<<32|uint64(w[1]), uint64(w[2])<<32|uint64(w[3]))
	c.sweeps++
	c.local()
	c.shift()
	c.flipped = 0
	for range c.clusters {
		c.flipped += c.wolff()
	}
}

// Field is the current configuration. The next Sweep overwrites it.
func (c *Chain) Field() []float64 { return c.phi }

// Acceptance is the share of the last sweep's local proposals that were accepted.
func (c *Chain) Acceptance() float64 { return c.acceptance }

// Sweeps counts the sweeps so far, those of tuning included.
func (c *Chain) Sweeps() uint64 { return c.sweeps }

// Restore returns a chain made with the same arguments to an earlier Sweeps and Field.
func (c *Chain) Restore(sweeps uint64, field []float64) {
	c.sweeps = sweeps
	copy(c.phi, field)
}
