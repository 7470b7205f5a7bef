package theory

import (
	"context"

	"trimap/internal/simd"
)

// Method is a kind of Markov chain that needs no map.
type Method struct {
	// Name is the value of --method.
	Name string
	// Lanes is the number of chains that move in step.
	Lanes int
	// Hybrid is set if it integrates trajectories, and so has a step size to tune.
	Hybrid bool
}

// ChainOptions are those of package mcmc, which documents them.
type ChainOptions struct {
	Method           string
	Seed             uint64
	Number           int
	Pilot            bool
	Leapfrog, BurnIn int
	TargetAcceptance float64
	Threads          int
	// Variant is the instruction set, for a method with several lanes.
	Variant simd.Variant
}

// Chains is a set of independent chains that move in step. mcmc.Chains documents the methods.
type Chains interface {
	Start(ctx context.Context)
	Advance(step int)
	Measure() []float64
	Acceptance(lane int) float64
	At(variable, lane int) float64
	Cost() int
	StepSize() float64
	State() []float64
	Restore(state []float64)
}

// Explorer is a set of Chains that can tell of the configurations that it seldom or never reaches.
type Explorer interface {
	Jump(visit func(weight float64))
	Stranded() []float64
}
