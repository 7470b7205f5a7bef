package graph

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gorgonia.org/gorgonia"

	"trimap/internal/draw"
	"trimap/kernels"
	"trimap/kernels/physics"
)

// reparameterized estimates the gradient by following φ = T(z) as the weights change, at fixed z. The force
// ∂S/∂φ flows from the loss to φ, and from there through the map to the weights.
//
// It serves the plain gradient and the path gradient alike. The second leaves out a term whose mean
// is zero, and so has less noise. The two differ only inside the map's backward kernel, so it is the
// map that chooses: see kernels.Transport.
type reparameterized struct{ stages }

// fieldsGradient is the gradient of the loss in the two results of the transport.
type fieldsGradient struct {
	phi kernels.Buffer // [variables, batch]
	// scale is −∂loss/∂log det, which is alike for all samples.
	scale float64
}

func (r reparameterized) loss(request, weights *gorgonia.Node) *gorgonia.Node {
	fields := r.fields(request, weights)
	action := r.action(fields)
	loss := fused(f64("loss", r.totals), r.sum, fields, action)

	// One kernel takes the gradient through the mean and through the action, so it goes straight to φ.
	differentiate(loss, func(seed *gorgonia.Node) *gorgonia.Node {
		gradient := fieldsGradient{phi: r.held.Alloc(r.variables * r.batch)}
		return fused(f32("force", gradient, r.variables, r.batch), r.force, fields, action, seed)
	})
	differentiate(fields, func(force *gorgonia.Node) *gorgonia.Node {
		return fused(r.gradient("transport gradient"), r.backward, weights, fields, force)
	})
	return loss
}

func (r reparameterized) sum(totals *kernels.Buffer, in inputs) error {
	fields, action := read[draw.Fields](in[0]), read[*physics.Batch](in[1])
	action.Loss(*totals, fields.LogDet, fields.LogP)
	return nil
}

func (r reparameterized) force(out *fieldsGradient, in inputs) error {
	fields, action := read[draw.Fields](in[0]), read[*physics.Batch](in[1])
	out.scale = readSeed(in[2]) / float64(r.wholeBatch)
	action.Force(out.phi, fields.Phi, out.scale)
	return nil
}

func (r reparameterized) backward(gradient *kernels.Buffer, in inputs) error {
	weights, fields, force := read[kernels.Buffer](in[0]), read[draw.Fields](in[1]), read[fieldsGradient](in[2])
	r.mapped.Compiled.Backward(*gradient, force.phi, weights, fields.Z, fields.Phi, force.scale)
	return nil
}

// divergence is log⟨w⟩ − ⟨log w⟩, the Kullback-Leibler divergence. Unlike the ESS of a few
// proposals it tells poor maps apart too.
func (reparameterized) divergence(logW []float64) float64 {
	return floats.LogSumExp(logW) - math.Log(float64(len(logW))) - stat.Mean(logW, nil)
}
