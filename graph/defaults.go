package graph

import (
	"math"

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
	batch := 32
	if sites >= 4096 { // one sample has sites enough to average over
		batch = 16
	}
	return Options{
		Steps: 1000 * int(math.Round(2*growth)), Batch: batch, LR: 2.5e-2, MinLR: 1e-6, Beta1: 0.85, Beta2: 0.95,
		Clip: math.Sqrt(sites) / 2, Warmup: 10, Seed: 1, Optimizer: SOAP,
	}
}

// Towards returns the options with a target, and a limit of ten times the steps.
func (o Options) Towards(ess float64) Options {
	o.TargetESS, o.Steps = ess, min(10*o.Steps, maxSteps)
	return o
}

// DefaultTarget is the ESS at which further training of the default map would cost more
// than it saves on the given number of independent samples.
//
// With v = −ln ESS, training costs about as much as a/v proposals, and the samples cost
// n exp(v). The sum is least where v² exp(v) = a/n. A small lattice trains for a second
// or two in any case, and no map stops below an ESS at which its errors are sound.
func DefaultTarget(t lattice.Theory, samples int) float64 {
	const perSite, least, most = 2.5, 0.75, 0.995
	sites := float64(t.Lattice().Sites())
	root := math.Sqrt(perSite * sites / float64(samples))
	v := min(root*math.Exp(-root/2), math.Pow(sites/4096, 2))
	return math.Round(1000*min(max(math.Exp(-v), least), most)) / 1000
}
