package graph

import (
	"trimap/internal/machine"
	"trimap/kernels"
)

// CheckMemory refuses a training that this machine has no room for: a program
// cannot recover from running out of memory. The plan may be a model.Outline,
// which answers at once. batch is one rank's share, and ranks is the number of
// ranks on this machine.
func CheckMemory(b kernels.Backend, p kernels.Plan, batch, ranks int) error {
	const (
		hostCopies   = 2 // of the weights and of the plan, as a checkpoint is written
		deviceCopies = 5 // the weights, their gradient, two moments and the rates
		fields       = 3 // z, φ and ∂S/∂φ
	)
	weights, sites, batch := float64(p.Parameters()), float64(p.Sites()), max(batch, 1)
	bytes := 4 * hostCopies * (weights + sites*kernels.MeanContext(p))
	copies := deviceCopies + extraCopies(p)
	if host, ok := b.(kernels.Host); ok {
		bytes += 4*(copies*weights+fields*sites*float64(batch)) + float64(host.Workspace(p, batch, true))
	}
	return machine.CheckMemory("training", bytes, ranks, "lower --size, --batch, --hidden, --layers or --threads, or condition on fewer sites")
}

// CheckpointBytes is about the size of a checkpoint, which holds the weights and the optimizer's state.
func CheckpointBytes(p kernels.Plan) int64 {
	return int64(3+extraCopies(p)) * 4 * int64(p.Parameters())
}

// extraCopies allows for SOAP's padded state and the averages, which only a multiscale map has by default.
func extraCopies(p kernels.Plan) float64 {
	if o, ok := p.(*kernels.Outline); ok {
		p = o.Like
	}
	if _, ok := p.(*kernels.Multiscale); ok {
		return 12
	}
	return 0
}
