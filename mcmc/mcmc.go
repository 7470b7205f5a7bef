// Package mcmc owns the Markov chains that need no map: Hybrid Monte Carlo, for gauge
// fields also with winding moves, and local updates with Wolff clusters. They are the baselines that a flow is timed
// and checked against, and the pilot that gives a map its starting weights.
//
// It only moves configurations. Package sampler turns them into results.
package mcmc

import (
	"context"
	"slices"

	"trimap/internal/fault"
	"trimap/internal/simd"
	"trimap/lattice"
	"trimap/mcmc/internal/hmc"
)

// The values of Options.Method. A theory's Declaration lists those that it has.
const (
	HMC     = "hmc"
	Cluster = "cluster"
	Winding = "hmc-winding"
)

// Hybrid reports whether a method integrates trajectories.
func Hybrid(method string) bool { return method == HMC || method == Winding }

// Options choose a set of chains. Equal options give equal chains.
type Options struct {
	Method string
	Seed   uint64
	// Number tells the independent sets of one seed apart, and Pilot keeps a set
	// that serves another chain apart from those that give results.
	Number int
	Pilot  bool

	// An HMC trajectory has Leapfrog steps. Their size is tuned towards
	// TargetAcceptance, or 0.7 if that is 0, during the first BurnIn trajectories.
	Leapfrog, BurnIn int
	TargetAcceptance float64
	// Threads is the most that share an HMC trajectory. It changes no result.
	Threads int
}

// Chains is a set of independent chains, its lanes, that move in step. It serves
// one goroutine.
type Chains struct{ walker walker }

// walker is one method for one kind of theory. Chains documents it.
type walker interface {
	start(ctx context.Context)
	advance(step int)
	measure() []float64
	acceptance(lane int) float64
	at(variable, lane int) float64
	cost() int
	stepSize() float64
	state() []float64
	restore(state []float64)
}

// Lanes is the number of chains in a set.
func Lanes(method string) int {
	if Hybrid(method) {
		return hmc.Lanes
	}
	return 1
}

// Check refuses an invalid theory, and a method that it does not have.
func Check(t lattice.Theory, method string) error {
	if err := t.Validate(); err != nil {
		return err
	}
	if methods := t.Declare().Baselines; !slices.Contains(methods, method) {
		return fault.Flag("method", method, "does not apply to --action %s, which takes %s, or else the flow of trimap run", t.Action, fault.OneOf(methods))
	}
	return nil
}

// New returns a set of chains. Follow it by Start or by Restore.
func New(t lattice.Theory, o Options) (*Chains, error) {
	if err := Check(t, o.Method); err != nil {
		return nil, err
	}
	if o.Method == Cluster {
		return &Chains{newWolffWalker(t.Canonical(), o)}, nil
	}
	if o.Leapfrog < 1 {
		return nil, fault.Flag("leapfrog", o.Leapfrog, "must be at least 1")
	}
	variant, err := simd.Choose("")
	if err != nil {
		return nil, err
	}
	if g, ok := t.Gauge(); ok {
		return &Chains{newLinkWalker(variant, g, o)}, nil
	}
	return &Chains{newHMCWalker(variant, t.Canonical(), o)}, nil
}

// Start puts the chains on their first configurations. It returns early when ctx ends.
func (c *Chains) Start(ctx context.Context) { c.walker.start(ctx) }

// Advance takes the given step. Steps count from 0 and include burn-in.
func (c *Chains) Advance(step int) { c.walker.advance(step) }

// Measure returns the raw sums [Raw, lanes] that the theory's Meter reads. The
// next call overwrites them.
func (c *Chains) Measure() []float64 { return c.walker.measure() }

// Acceptance is the share of its proposals that a lane's last step accepted.
func (c *Chains) Acceptance(lane int) float64 { return c.walker.acceptance(lane) }

// At returns one variable of a lane's configuration.
func (c *Chains) At(variable, lane int) float64 { return c.walker.at(variable, lane) }

// Jump looks at a configuration that may be too rare for the chain to reach. It
// makes a move that is usually refused, calls visit while Measure and At describe
// the outcome, and returns to where it was. Averaged along the chain, the weight
// times any function of that outcome is the function's mean in the theory. A
// method that has no such move does not call visit.
func (c *Chains) Jump(visit func(weight float64)) {
	if w, ok := c.walker.(interface{ jump(func(float64)) }); ok {
		w.jump(visit)
	}
}

// Stranded lists, by their order parameters, the phases that the chain cannot reach
// although they may matter.
func (c *Chains) Stranded() []float64 {
	if w, ok := c.walker.(interface{ stranded() []float64 }); ok {
		return w.stranded()
	}
	return nil
}

// Cost is the rough number of site updates in a step.
func (c *Chains) Cost() int { return c.walker.cost() }

// StepSize is that of HMC's integrator, or 0.
func (c *Chains) StepSize() float64 { return c.walker.stepSize() }

// State returns all that changes from step to step. Its length is fixed.
func (c *Chains) State() []float64 { return c.walker.state() }

// Restore returns a set with the same options to an earlier State.
func (c *Chains) Restore(state []float64) { c.walker.restore(state) }
