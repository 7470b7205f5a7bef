package graph

import (
	"gorgonia.org/gorgonia"

	"trimap/internal/draw"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/kernels/physics"
	"trimap/model"
)

// stages makes the nodes that all graphs share. Each calls one stage of package draw.
type stages struct {
	held    *theory.Holdings
	mapped  *draw.Map
	physics *physics.Batch
	totals  kernels.Buffer // f64 [kernels.LossLen], over this rank's samples

	sites, variables, parameters int
	// batch counts this rank's samples, and wholeBatch those of all ranks.
	batch, wholeBatch int
}

func newStages(h *theory.Holdings, m *model.Model, o Options, batch int) stages {
	return stages{
		held:    h,
		mapped:  draw.NewMap(h, TrainedPlan(m.Plan, o), batch, true),
		physics: draw.Physics(h, m.Theory, batch),
		totals:  h.Alloc64(kernels.LossLen),
		sites:   m.Plan.Sites(), variables: kernels.Variables(m.Plan), parameters: m.Plan.Parameters(),
		batch: batch, wholeBatch: o.Batch,
	}
}

// fields adds the nodes that draw z and transport it to φ.
func (s stages) fields(req, weights *gorgonia.Node) *gorgonia.Node {
	noise := fused(f32("noise", draw.Noise{}, s.sites, s.batch), func(out *draw.Noise, in inputs) error {
		*out = s.mapped.Noise(read[request](in[0]).draw)
		return nil
	}, req)
	return fused(f32("transport", draw.Fields{}, s.variables, s.batch), func(out *draw.Fields, in inputs) error {
		*out = s.mapped.Transport(read[kernels.Buffer](in[0]), read[draw.Noise](in[1]))
		return nil
	}, weights, noise)
}

// action adds the node that computes S(φ). Its value is the physics, which holds the actions.
func (s stages) action(fields *gorgonia.Node) *gorgonia.Node {
	return fused(f64("action", s.physics, s.batch), func(out **physics.Batch, in inputs) error {
		(*out).Evaluate(read[draw.Fields](in[0]).Phi)
		return nil
	}, fields)
}

// logWeights adds all the nodes of an evaluation, and returns the one that holds log w on the host.
func (s stages) logWeights(request, weights *gorgonia.Node) *gorgonia.Node {
	fields := s.fields(request, weights)
	return fused(f64("log weight", make([]float64, s.batch), s.batch), func(logW *[]float64, in inputs) error {
		return s.mapped.Weigh(*logW, read[draw.Fields](in[0]), read[*physics.Batch](in[1]))
	}, fields, s.action(fields))
}

// gradient is a value for the gradient in the weights.
func (s stages) gradient(name string) *value[kernels.Buffer] {
	return f32(name, s.held.Alloc(s.parameters), s.parameters)
}
