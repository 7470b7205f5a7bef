package u1

import (
	"context"
	"math"

	"trimap/internal/philox"
	"trimap/internal/simd"
	"trimap/internal/theory"
	"trimap/internal/theory/hmc"
)

// winding is HMC with moves that change the topological charge.
var winding = theory.Method{
	Name: "hmc-winding", Title: "hybrid Monte Carlo, with winding moves that change Q", Lanes: lanes, Hybrid: true,
}

const (
	// startUpdates come before the first step, with winding moves even where the chain has none.
	// Their numbers follow those of any step.
	startUpdates, firstStartUpdate = 24, 1 << 33
	mostWindings                   = 8
)

// chains are 16 chains of either method.
type chains struct {
	hmc.Chains
	dynamics *dynamics
	// windings is the number of moves after a trajectory.
	windings int
	totals   []simd.Totals
	raw      []float64
}

func (g u1) NewChains(o theory.ChainOptions) theory.Chains {
	c := &chains{dynamics: newDynamics(g, o.Variant, o.Threads), windings: 1, totals: make([]simd.Totals, g.Raw())}
	// Q walks across its range in about ⟨Q²⟩ moves. With fermions each would cost a determinant.
	if !g.Fermions {
		c.windings = min(int(math.Ceil(2*g.Susceptibility()*float64(g.Sites()))), mostWindings)
	}
	// The highest frequency of the plaquettes is √(8β).
	c.Chains = hmc.Chains{
		System: c.dynamics, Options: o, Step: hmc.FirstStep(g.Sites(), math.Sqrt(8*g.Beta+4)),
		Stream: philox.Momentum, ForStep: forStep, ForTest: forTest, Tuned: startUpdates,
	}
	if o.Method == winding.Name {
		c.Stream = philox.Winding
	}
	return c
}

func (g u1) ChainBytes(o theory.ChainOptions) (own, shared int64) {
	const (
		arrays = 6 // the links, a trial, the momenta, the force, zeros and a winding
		// pseudo counts a pseudofermion and its copy, which have a complex float64 for each float32 of the links.
		pseudo = 2 * 4
	)
	torus := g.torus()
	own = torus.FieldBytes() + arrays*torus.LinkBytes()
	if !g.Fermions {
		return own, 0
	}
	workspaces := int64(min(max(o.Threads, 1), halves))
	return own + workspaces*torus.FermionBytes() + pseudo*torus.LinkBytes(), torus.DiracBytes()
}

func (c *chains) Start(ctx context.Context) {
	c.dynamics.scatter(c.Random(firstStartUpdate))
	for i := 0; i < startUpdates && ctx.Err() == nil; i++ {
		c.dynamics.wind(c.Random(firstStartUpdate+i), max(c.windings, 2))
		c.Tune(i, c.Trajectory(firstStartUpdate+i))
	}
}

func (c *chains) Advance(step int) {
	c.Chains.Advance(step)
	// Where the force is next to nothing any step is accepted, and a longer one would only lose digits.
	c.Step = min(c.Step, math.Pi)
	if c.Options.Method == winding.Name {
		c.dynamics.wind(c.Random(step), c.windings)
	}
}

func (c *chains) Measure() []float64 {
	c.dynamics.measure(c.totals)
	c.raw = hmc.Flatten(c.raw, c.totals)
	return c.raw
}

func (c *chains) Cost() int {
	// These rough figures only set how often the ranks meet. The rest of an update counts as otherSteps of
	// the leapfrog, and a determinant makes each step fermionFactor times the longest extent as costly.
	const otherSteps, fermionFactor = 10, 10
	g := c.dynamics.theory
	cost := g.Sites() * (c.Options.Leapfrog + otherSteps)
	if g.Fermions {
		cost *= fermionFactor * g.Longest()
	}
	return cost
}
