package graph

import (
	"cmp"

	"trimap/internal/maps"
	"trimap/lattice"
	"trimap/model"
)

// DefaultOptions returns the settings of a fixed number of steps that suit a map and a
// theory. The paper's map and RealNVP get the paper's. A tapered multiscale map gets
// SOAP, and another AdamW.
func DefaultOptions(t lattice.Theory, s model.Spec) Options {
	own := maps.Of(t, s).Optimizer()
	o := Options{
		Steps: own.Steps, Batch: own.Batch, LR: own.LR, MinLR: own.MinLR, WeightDecay: own.WeightDecay,
		Beta1: own.Beta1, Beta2: own.Beta2, Clip: own.Clip, Warmup: own.Warmup, Seed: 1,
	}
	if own.SOAP {
		o.Optimizer = SOAP
	}
	return o
}

// Towards returns the options with a target, and a limit of ten times the steps.
func (o Options) Towards(ess float64) Options {
	o.TargetESS = ess
	o.Steps = min(10*o.Steps, maxSteps)
	return o
}

// ForSamples returns the options with the target at which further training of the default
// map would cost more than it saves on the given number of independent samples.
// "When to stop" in docs/multiscale.md derives it.
func (o Options) ForSamples(t lattice.Theory, s model.Spec, samples int) Options {
	target := maps.Of(t, s).Target(samples, o.Steps)
	o = o.Towards(target.ESS)
	o.Steps = cmp.Or(target.Steps, o.Steps)
	o.MinSteps = cmp.Or(target.MinSteps, o.MinSteps)
	return o
}
