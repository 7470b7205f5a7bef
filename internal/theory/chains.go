package theory

import (
	"context"

	"trimap/internal/simd"
)

// Method is a way to draw samples. The engine reads these facts, and never compares a method's name.
type Method struct {
	// Name is the value of --method, and Title describes the method in a report.
	Name, Title string
	// Weighted is set if its samples are the independent proposals of a map, each with an importance
	// weight. It then needs a model, and gives an ESS and log Z. Any other method is a Markov chain
	// that a theory makes in NewChains.
	Weighted bool
	// Lanes is the number of chains that move in step.
	Lanes int
	// Hybrid is set if it integrates trajectories, and so has a step size to tune.
	Hybrid bool
	// BurnIn, unless 0, replaces the usual default of --burn-in.
	BurnIn int
	// Float64 is set if its configurations are float64, so that rounding cannot bias it.
	Float64 bool
}

// Flow is the method that samples from a map. Every theory has it.
var Flow = Method{
	Name: "imh", Title: "independence Metropolis-Hastings, with the map's proposals", Weighted: true, Lanes: 1,
}

// Reads reports whether a flag of sampling has any effect on the method.
func (m Method) Reads(flag string) bool {
	switch flag {
	case "model", "proposal-scale", "save-proposals":
		return m.Weighted
	case "leapfrog":
		return m.Hybrid
	case "target-acceptance":
		return m.Weighted || m.Hybrid
	}
	return true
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
