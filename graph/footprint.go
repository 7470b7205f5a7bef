package graph

import (
	"trimap/internal/draw"
	"trimap/internal/machine"
	"trimap/internal/maps"
	"trimap/internal/theories"
	"trimap/kernels"
	"trimap/model"
)

// CheckTraining refuses a training that this machine has no room for: a program
// cannot recover from running out of memory. The model needs no weights, and its plan
// may be a model.Outline, which answers at once. batch is one rank's share, and ranks is
// the number of ranks on this machine.
func CheckTraining(b kernels.Backend, m *model.Model, batch, ranks int) error {
	batch = max(batch, 1)
	rows := m.Theory.Lattice().Sites() + 2*theories.Declare(m.Theory).Variables() // z, φ and ∂S/∂φ
	state := roughState(m.Plan)
	if maps.OfPlan(m.Plan).SOAP { // No map owns an outline, so this plan is built.
		state = exactState(m)
	}
	bytes := mapFootprint(b, m.Plan, state, rows, batch) + float64(draw.PhysicsBytes(b, m.Theory, batch))
	return checkBytes(bytes, ranks)
}

// CheckMemory is CheckTraining for the map alone. It knows nothing of a determinant.
func CheckMemory(b kernels.Backend, p kernels.Plan, batch, ranks int) error {
	rows := p.Sites() + 2*kernels.Variables(p)
	return checkBytes(mapFootprint(b, p, roughState(p), rows, max(batch, 1)), ranks)
}

func checkBytes(bytes float64, ranks int) error {
	const advice = "lower --size, --batch, --hidden, --layers or --threads, or condition on fewer sites"
	return machine.CheckMemory("training", bytes, ranks, advice)
}

// mapFootprint is the host memory of a training apart from its action. state counts the numbers
// that a checkpoint holds besides the weights, and rows those in the fields of one sample.
func mapFootprint(b kernels.Backend, p kernels.Plan, state float64, rows, batch int) float64 {
	const (
		hostCopies   = 2 // the weights, and those that the training began with
		planCopies   = 2 // as a checkpoint is written
		deviceCopies = 3 // the weights, their gradient and the rates
	)
	// A checkpoint passes through the host's memory whole as it is read.
	weights := float64(p.Parameters())
	bytes := 4 * (hostCopies*weights + state + planCopies*float64(p.Sites())*kernels.MeanContext(p))
	if host, ok := b.(kernels.Host); ok {
		bytes += 4 * (deviceCopies*weights + state + float64(rows)*float64(batch))
		bytes += float64(host.Workspace(p, batch, true))
	}
	return bytes
}

// CheckpointBytes is about the size of a checkpoint, which holds the weights, their start and the optimizer's state.
func CheckpointBytes(p kernels.Plan) int64 {
	return 4 * (2*int64(p.Parameters()) + int64(roughState(p)))
}

const (
	adamCopies = 2
	// averageCopies are those of a training towards a target: the average, the best one so far, and the candidate.
	averageCopies = 3
	// soapCopies is typical of SOAP's padded state. It is 3 to 7 for the default networks, and less for wider ones.
	soapCopies = 6
)

// roughState is about the numbers that a training keeps beside the weights.
func roughState(p kernels.Plan) float64 {
	weights := float64(p.Parameters())
	if o, ok := p.(*kernels.Outline); ok {
		p = o.Like
	}
	if maps.OfPlan(p).SOAP {
		return (soapCopies + averageCopies) * weights
	}
	return adamCopies * weights
}

// exactState counts those numbers for a map that has SOAP, with whichever optimizer keeps more.
func exactState(m *model.Model) float64 {
	weights := m.Plan.Parameters()
	soap := 0
	for _, pass := range soapPasses(m) {
		_, size := kernels.SOAPState(pass.matrices)
		soap += size
	}
	return float64(max(soap, adamCopies*weights) + averageCopies*weights)
}
