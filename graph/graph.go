// Package graph owns training: the Gorgonia graph of one step, the optimizer's
// schedule, the split of a batch over ranks, and checkpoints.
//
// It minimises the reverse Kullback-Leibler divergence, up to a constant,
//
//	loss = mean over z of S(T(z)) − log det ∂T/∂z.
//
// Every map has the same graph, whatever the lattice and the batch:
//
//	draw → noise → transport → action → loss
//	      weights ↗
//
// A map whose φ jumps has no gradient through the action. Its backward pass takes each
// sample's weight from the loss straight to the transport, as score.go explains.
//
// Each node is a fused op that calls the backend on buffers that stay on its
// device. gorgonia.Grad chains the backward ops, and a tape machine runs both.
package graph

import (
	"cmp"
	"errors"
	"fmt"

	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"trimap/internal/theories"
	"trimap/kernels"
	"trimap/kernels/physics"
	"trimap/model"
)

// step is the graph that takes weights and a draw to the loss and its gradient.
type step struct {
	graph   *gorgonia.ExprGraph
	machine gorgonia.VM
	failure error

	draw     *value
	totals   kernels.Buffer // f64 [kernels.LossLen], over this rank's samples
	scorer   *scorer        // nil for a map with a path gradient
	physics  *physics.Batch
	gradient kernels.Buffer // this rank's part of the gradient of the mean over all ranks
	// propose runs the forward kernels alone, on other weights, and returns log w of a
	// batch. The next call overwrites it.
	propose func(weights kernels.Buffer, d kernels.Draw) ([]float64, error)
}

// newStep builds the graph for one rank's share of a batch.
func newStep(d *device, m *model.Model, o Options, weights kernels.Buffer, batch int) (_ *step, err error) {
	b, sites, parameters := d.backend, m.Plan.Sites(), weights.Len()
	variables := kernels.Variables(m.Plan)
	f32 := func(name string, array kernels.Buffer, shape ...int) *value {
		return &value{name: name, dtype: tensor.Float32, shape: shape, array: array}
	}
	f64 := func(name string, array kernels.Buffer, shape ...int) *value {
		return &value{name: name, dtype: tensor.Float64, shape: shape, array: array}
	}
	var (
		draw       = f64("draw", nil)
		noise      = f32("noise", d.alloc(sites*batch), sites, batch)
		flow       = f32("transport", d.alloc(variables*batch), variables, batch)
		energy     = f64("action", nil, batch)
		loss       = f64("loss", d.alloc64(kernels.LossLen))
		gradEnergy = f64("loss gradient", nil, batch)
		gradFlow   = f32("action gradient", d.alloc(variables*batch), variables, batch)
		gradient   = f32("transport gradient", d.alloc(parameters), parameters)
	)
	noise.logP, flow.logDet = d.alloc64(batch), d.alloc64(batch)
	transport, action := d.compile(TrainedPlan(m.Plan, o), batch, true), d.physics(m.Theory, batch)
	proposer, score := transport, newScorer(d, transport, theories.Of(m.Theory).Training(), batch, o.Batch)
	if score != nil { // which explores more than the map itself
		proposer = d.compile(m.Plan, batch, false)
	}
	if d.err != nil {
		return nil, d.err
	}

	s := &step{graph: gorgonia.NewGraph(), draw: draw, totals: loss.array, gradient: gradient.array, scorer: score, physics: action}
	actions, logDet, logW := make([]float64, batch), make([]float64, batch), make([]float64, batch)
	weigh := func() ([]float64, error) {
		err := errors.Join(action.Actions(actions), b.Download64(logDet, flow.logDet), b.Download64(logW, noise.logP))
		for i, logP := range logW {
			logW[i] = logDet[i] - logP - actions[i]
		}
		return logW, err
	}
	s.propose = func(weights kernels.Buffer, d kernels.Draw) ([]float64, error) {
		b.Normal(noise.array, noise.logP, sites, batch, d)
		proposer.Forward(flow.array, flow.logDet, weights, noise.array)
		action.Evaluate(flow.array)
		return weigh()
	}
	type (
		values = []gorgonia.Value
		node   = *gorgonia.Node
	)
	fused := func(out *value, run func(values)) *op { return &op{out: out, run: run, failure: &s.failure} }

	noiseOp := fused(noise, func(in values) {
		b.Normal(noise.array, noise.logP, sites, batch, in[0].(*value).draw)
	})

	transportOp := fused(flow, func(in values) {
		transport.Forward(flow.array, flow.logDet, in[0].(*value).array, in[1].(*value).array)
	})
	transportOp.pullback = func(in gorgonia.Nodes, out, grad node) (node, error) {
		return fused(gradient, func(in values) {
			w, z, phi, g := in[0].(*value), in[1].(*value), in[2].(*value), in[3].(*value)
			if score != nil {
				score.Score(gradient.array, score.factors, w.array, phi.array)
			} else {
				transport.Backward(gradient.array, g.array, w.array, z.array, phi.array, g.scale)
			}
		}).apply(in[0], in[1], out, grad)
	}

	actionOp := fused(energy, func(in values) {
		phi := in[0].(*value)
		action.Evaluate(phi.array)
		energy.logDet = phi.logDet
	})
	actionOp.pullback = func(in gorgonia.Nodes, _, grad node) (node, error) {
		return fused(gradFlow, func(in values) {
			gradFlow.scale = in[1].(*value).scale
			if score == nil {
				action.Force(gradFlow.array, in[0].(*value).array, gradFlow.scale)
			}
		}).apply(in[0], grad)
	}

	lossOp := fused(loss, func(in values) {
		action.Loss(loss.array, in[0].(*value).logDet, in[1].(*value).logP)
	})
	// The loss is an input only so that the forward pass is done first.
	lossOp.pullback = func(_ gorgonia.Nodes, out, grad node) (node, error) {
		return fused(gradEnergy, func(in values) {
			gradEnergy.scale = float64(*in[1].(*gorgonia.F64)) / float64(o.Batch)
			if score != nil {
				must(0, score.weigh(must(weigh())))
			}
		}).apply(out, grad)
	}

	// Gorgonia reports a malformed graph by panicking.
	defer func() {
		if r := recover(); r != nil {
			err = fmt.Errorf("cannot build the training graph: %v", r)
		}
	}()
	input := func(v *value) node {
		return gorgonia.NodeFromAny(s.graph, v, gorgonia.WithName(v.name))
	}
	w := input(f32("weights", weights, parameters))
	z := gorgonia.Must(noiseOp.apply(input(draw)))
	phi := gorgonia.Must(transportOp.apply(w, z))
	cost := gorgonia.Must(lossOp.apply(gorgonia.Must(actionOp.apply(phi)), z))
	if _, err := gorgonia.Grad(cost, w); err != nil {
		return nil, fmt.Errorf("cannot differentiate the training graph: %w", err)
	}
	s.machine = gorgonia.NewTapeMachine(s.graph)
	return s, nil
}

// run fills totals and gradient. Its kernels may still be running on return.
func (s *step) run(d kernels.Draw) error {
	s.draw.draw, s.failure = d, nil
	s.machine.Reset()
	err := s.machine.RunAll()
	return cmp.Or(s.failure, err, s.physics.Err())
}
