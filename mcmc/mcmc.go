// Package mcmc runs the Markov chains that need no map, such as Hybrid Monte Carlo. They are the baselines
// that a flow is timed and checked against, and the pilot that gives a map its starting weights.
//
// It only moves configurations. Package sampler turns them into results.
package mcmc

import (
	"context"
	"math"
	"slices"

	"trimap/internal/fault"
	"trimap/internal/simd"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/lattice"
)

// The values of Options.Method. Check tells whether a theory has one.
const (
	HMC     = "hmc"
	Cluster = "cluster"
	Winding = "hmc-winding"
)

// Hybrid reports whether a method integrates trajectories.
func Hybrid(method string) bool { return theories.Method(method).Hybrid }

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
type Chains struct{ set theory.Chains }

// Lanes is the number of chains in a set.
func Lanes(method string) int { return theories.Method(method).Lanes }

// Footprint is about the most bytes that a set holds, on any number of threads.
func Footprint(t lattice.Theory, method string) int64 {
	own, shared := theories.Of(t).ChainBytes(theory.ChainOptions{Method: method, Threads: math.MaxInt})
	return own + shared
}

// Check refuses an invalid theory, and a method that it does not have.
func Check(t lattice.Theory, method string) error {
	if err := t.Validate(); err != nil {
		return err
	}
	if methods := theories.Declare(t).Baselines; !slices.Contains(methods, method) {
		const reason = "does not apply to --action %s, which takes %s, or else the flow of trimap run"
		return fault.Flag("method", method, reason, t.Action, fault.OneOf(methods))
	}
	return nil
}

// New returns a set of chains. Follow it by Start or by Restore.
func New(t lattice.Theory, o Options) (*Chains, error) {
	if err := Check(t, o.Method); err != nil {
		return nil, err
	}
	if Hybrid(o.Method) && o.Leapfrog < 1 {
		return nil, fault.Flag("leapfrog", o.Leapfrog, "must be at least 1")
	}
	variant, err := simd.Choose("")
	if err != nil {
		return nil, err
	}
	return &Chains{theories.Of(t).NewChains(theory.ChainOptions{
		Method: o.Method, Seed: o.Seed, Number: o.Number, Pilot: o.Pilot, Leapfrog: o.Leapfrog, BurnIn: o.BurnIn,
		TargetAcceptance: o.TargetAcceptance, Threads: o.Threads, Variant: variant,
	})}, nil
}

// Start puts the chains on their first configurations. It returns early when ctx ends.
func (c *Chains) Start(ctx context.Context) { c.set.Start(ctx) }

// Advance takes the given step. Steps count from 0 and include burn-in.
func (c *Chains) Advance(step int) { c.set.Advance(step) }

// Measure returns the raw sums [Raw, lanes] that the theory's Meter reads. The
// next call overwrites them.
func (c *Chains) Measure() []float64 { return c.set.Measure() }

// Acceptance is the share of its proposals that a lane's last step accepted.
func (c *Chains) Acceptance(lane int) float64 { return c.set.Acceptance(lane) }

// At returns one variable of a lane's configuration.
func (c *Chains) At(variable, lane int) float64 { return c.set.At(variable, lane) }

// Jump looks at a configuration that may be too rare for the chain to reach. It
// makes a move that is usually refused, calls visit while Measure and At describe
// the outcome, and returns to where it was. Averaged along the chain, the weight
// times any function of that outcome is the function's mean in the theory. A
// method that has no such move does not call visit.
func (c *Chains) Jump(visit func(weight float64)) {
	if explorer, ok := c.set.(theory.Explorer); ok {
		explorer.Jump(visit)
	}
}

// Stranded lists, by their order parameters, the phases that the chain cannot reach
// although they may matter.
func (c *Chains) Stranded() []float64 {
	if explorer, ok := c.set.(theory.Explorer); ok {
		return explorer.Stranded()
	}
	return nil
}

// Cost is the rough number of site updates in a step.
func (c *Chains) Cost() int { return c.set.Cost() }

// StepSize is that of HMC's integrator, or 0.
func (c *Chains) StepSize() float64 { return c.set.StepSize() }

// State returns all that changes from step to step. Its length is fixed.
func (c *Chains) State() []float64 { return c.set.State() }

// Restore returns a set with the same options to an earlier State.
func (c *Chains) Restore(state []float64) { c.set.Restore(state) }
