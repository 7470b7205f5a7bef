package graph

import (
	"math"

	"trimap/lattice"
	"trimap/model"
)

// DefaultOptions returns the training settings that suit a map and a theory.
// The paper's map and RealNVP get the paper's.
func DefaultOptions(t lattice.Theory, s model.Spec) Options {
	if s.Map != model.Multiscale {
		return Options{Steps: 3000, Batch: 256, LR: 1e-3, MinLR: 1e-6, WeightDecay: 1e-5, Beta1: 0.9, Beta2: 0.999, Seed: 1}
	}
	// Many small batches beat few large ones at equal cost. The errors of all
	// sites add up in log w, so a larger lattice needs each fitted better.
	sites := float64(t.Lattice().Sites())
	steps := 1000 * int(math.Round(6*math.Pow(min(max(sites/256, 1), 64), 0.25)))
	return Options{
		Steps: steps, Batch: 32, LR: 1e-2, MinLR: 1e-6, Beta1: 0.95, Beta2: 0.99,
		Clip: math.Sqrt(sites) / 2, Warmup: 50, Seed: 1,
	}
}
