package graph

import (
	"cmp"
	"math"

	"trimap/internal/theories"
	"trimap/lattice"
	"trimap/model"
)

// DefaultOptions returns the settings of a fixed number of steps that suit a map and a
// theory. The paper's map and RealNVP get the paper's. A tapered multiscale map gets
// SOAP, and another AdamW.
func DefaultOptions(t lattice.Theory, s model.Spec) Options {
	if s.Map != model.Multiscale {
		return Options{Steps: 3000, Batch: 256, LR: 1e-3, MinLR: 1e-6, WeightDecay: 1e-5, Beta1: 0.9, Beta2: 0.999, Seed: 1}
	}
	if own := theories.Of(t).Training().Optimizer; own.Steps > 0 {
		return Options{
			Steps: own.Steps, Batch: own.Batch, LR: own.LR, MinLR: 1e-6, Beta1: own.Beta1, Beta2: own.Beta2,
			Warmup: 10, Seed: 1, Optimizer: SOAP,
		}
	}
	// Many small batches beat few large ones at equal cost. The errors of all
	// sites add up in log w, so a larger lattice needs each fitted better.
	sites := float64(t.Lattice().Sites())
	growth := math.Pow(min(max(sites/256, 1), 64), 0.25)
	if !s.Taper {
		return Options{
			Steps: 1000 * int(math.Round(6*growth)), Batch: 32, LR: 1e-2, MinLR: 1e-6, Beta1: 0.95, Beta2: 0.99,
			Clip: math.Sqrt(sites) / 2, Warmup: 50, Seed: 1,
		}
	}
	batch, lr := 32, 2.5e-2
	if s.Table { // whose gradient is noisier
		lr = 1.2e-2
	} else if sites >= 4096 { // one sample has sites enough to average over
		batch = 16
	}
	return Options{
		Steps: 1000 * int(math.Round(2*growth)), Batch: batch, LR: lr, MinLR: 1e-6, Beta1: 0.85, Beta2: 0.95,
		Clip: math.Sqrt(sites) / 2, Warmup: 10, Seed: 1, Optimizer: SOAP,
	}
}

// Towards returns the options with a target, and a limit of ten times the steps.
func (o Options) Towards(ess float64) Options {
	o.TargetESS, o.Steps = ess, min(10*o.Steps, maxSteps)
	return o
}

// ForSamples returns the options with the target at which further training of the default
// map would cost more than it saves on the given number of independent samples.
//
// With v = −ln ESS, training costs about as much as a/v proposals, and the samples cost
// n exp(v). The sum is least where v² exp(v) = a/n. A small lattice trains for a second
// or two in any case, and no map stops below an ESS at which its errors are sound.
func (o Options) ForSamples(t lattice.Theory, s model.Spec, samples int) Options {
	const least = 0.75
	sites := float64(t.Lattice().Sites())
	if own := theories.Of(t).Training().Target; own != nil {
		target := own(samples)
		o = o.Towards(target.ESS)
		o.Steps = cmp.Or(target.Steps, o.Steps)
		o.MinSteps = cmp.Or(target.MinSteps, o.MinSteps)
		return o
	}
	perSite, small, most := 2.5, math.Pow(sites/4096, 2), 0.995
	if s.Table {
		// Its floor costs some ESS, and the ESS says nothing of how well it has learned rare configurations.
		perSite, small, most, o.MinSteps = 15, sites/2048, 0.93, 1500
	}
	root := math.Sqrt(perSite * sites / float64(samples))
	v, steps := root*math.Exp(-min(root, 2)/2), o.Steps
	o = o.Towards(math.Round(1000*min(max(math.Exp(-min(v, small)), least), most)) / 1000)
	if small < v/10 && !s.Table { // a target so far beyond need is not worth a long training
		o.Steps = 2 * steps
	}
	return o
}
