package graph

import (
	"trimap/lattice"
	"trimap/model"
)

// DefaultOptions returns the training settings that suit a map and a theory.
// The paper's map and RealNVP get the paper's.
func DefaultOptions(_ lattice.Theory, s model.Spec) Options {
	if s.Map == model.Multiscale {
		return Options{Steps: 2000, Batch: 32, LR: 3e-3, MinLR: 1e-6, Beta1: 0.9, Beta2: 0.99, Clip: 10, Warmup: 50, Seed: 1}
	}
	return Options{Steps: 3000, Batch: 256, LR: 1e-3, MinLR: 1e-6, WeightDecay: 1e-5, Beta1: 0.9, Beta2: 0.999, Seed: 1}
}
