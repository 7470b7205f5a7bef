package graph

import (
	"trimap/internal/machine"
	"trimap/kernels"
	"trimap/kernels/physics"
	"trimap/lattice"
)

// CheckTraining refuses a training that this machine has no room for: a program
// cannot recover from running out of memory. The plan may be a model.Outline,
// which answers at once. batch is one rank's share, and ranks is the number of
// ranks on this machine.
func CheckTraining(b kernels.Backend, t lattice.Theory, p kernels.Plan, batch, ranks int) error {
	batch = max(batch, 1)
	rows := p.Sites() + 2*t.Declare().Variables() // z, φ and ∂S/∂φ
	if o, ok := p.(*kernels.Outline); ok {
		rows += t.Lattice().Sites() - o.N // The outline of a gauge field's map counts a site several times.
	}
	return checkBytes(mapFootprint(b, p, rows, batch)+float64(physics.Footprint(b, t, batch)), ranks)
}

// CheckMemory is CheckTraining for a scalar theory. It knows nothing of a determinant.
func CheckMemory(b kernels.Backend, p kernels.Plan, batch, ranks int) error {
	rows := p.Sites() + 2*kernels.Variables(p)
	return checkBytes(mapFootprint(b, p, rows, max(batch, 1)), ranks)
}

func checkBytes(bytes float64, ranks int) error {
	const advice = "lower --size, --batch, --hidden, --layers or --threads, or condition on fewer sites"
	return machine.CheckMemory("training", bytes, ranks, advice)
}

// mapFootprint is the host memory of a training apart from its action. The fields of a sample have so many rows.
func mapFootprint(b kernels.Backend, p kernels.Plan, rows, batch int) float64 {
	const (
		hostCopies   = 2 // of the weights and of the plan, as a checkpoint is written
		deviceCopies = 5 // the weights, their gradient, two moments and the rates
	)
	weights := float64(p.Parameters())
	bytes := 4 * hostCopies * (weights + float64(p.Sites())*kernels.MeanContext(p))
	if host, ok := b.(kernels.Host); ok {
		copies := deviceCopies + extraCopies(p)
		bytes += 4*(copies*weights+float64(rows)*float64(batch)) + float64(host.Workspace(p, batch, true))
	}
	return bytes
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
