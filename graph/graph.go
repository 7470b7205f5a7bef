// Package graph owns training: the Gorgonia graph of one step, the optimizer's
// schedule, the split of a batch over ranks, and checkpoints.
//
// It minimises a divergence between the map's density q(φ) and exp(−S). For most maps that is
// the reverse Kullback-Leibler divergence, which up to a constant is
//
//	loss = mean over z of S(T(z)) − log det ∂T/∂z.
//
// Each node of the graph is a fused op that calls the backend, on buffers that stay on its device.
// gorgonia.Grad chains the backward ops, and a tape machine runs both directions. The section
// "A training step" of docs/architecture.md draws the graphs.
package graph

import (
	"cmp"

	"gorgonia.org/gorgonia"

	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/model"
)

// An estimator is a way to estimate the gradient of the divergence from a batch.
type estimator interface {
	// loss adds the nodes that lead from a request and the weights to the loss, and says how
	// each is differentiated. Running them fills the totals of the stages.
	loss(request, weights *gorgonia.Node) *gorgonia.Node
	// divergence is the measure by which two maps that it trains are compared.
	divergence(logW []float64) float64
}

// request names the samples that one run of a graph draws.
type request struct {
	draw  kernels.Draw
	share share
}

// step holds the two graphs of one rank's share of a batch. They are made of the same stages, and
// work on the same buffers.
type step struct {
	stages    stages
	estimator estimator

	// training leads to the loss and back to its gradient. evaluation only runs forwards, to log w.
	training, evaluation *program
	// gradient is this rank's part of the gradient of the mean over all ranks.
	gradient kernels.Buffer
}

// newStep builds the graphs for a batch. The holdings free them.
func newStep(h *theory.Holdings, m *model.Model, o Options, batch int) (*step, error) {
	s := &step{stages: newStages(h, m, o, batch)}
	if h.Err != nil {
		return nil, h.Err
	}
	proposing := s.stages
	s.estimator = reparameterized{s.stages}
	if scorer, ok := s.stages.mapped.Compiled.(kernels.Scorer); ok {
		s.estimator = newScore(s.stages, scorer, theories.Of(m.Theory).Training())
		// Such a map explores more in training than in sampling, and it is the latter that counts.
		proposing.mapped = s.stages.mapped.With(m.Plan, false)
	}
	s.training = newProgram(h, "training", s.stages.parameters, s.differentiated)
	s.evaluation = newProgram(h, "evaluation", s.stages.parameters, proposing.logWeights)
	if h.Err != nil {
		return nil, h.Err
	}
	s.gradient = read[kernels.Buffer](s.training.result)
	return s, nil
}

// differentiated adds the nodes of the loss and of its gradient, and returns the last of those.
func (s *step) differentiated(request, weights *gorgonia.Node) *gorgonia.Node {
	return must(gorgonia.Grad(s.estimator.loss(request, weights), weights))[0]
}

// train fills the totals and the gradient. Its kernels may still be running on return.
func (s *step) train(weights kernels.Buffer, r request) error {
	err := s.training.run(weights, r)
	return cmp.Or(err, s.stages.held.Err, s.stages.physics.Err())
}

// evaluate returns log w of a batch. The next call overwrites it.
func (s *step) evaluate(weights kernels.Buffer, d kernels.Draw) ([]float64, error) {
	err := s.evaluation.runForwards(weights, request{draw: d})
	return read[[]float64](s.evaluation.result), err
}
