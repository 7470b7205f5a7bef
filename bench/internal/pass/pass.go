// Package pass takes one batch through a model on a backend, with no graph and
// no optimizer around it.
package pass

import (
	"cmp"

	"trimap/internal/draw"
	"trimap/internal/philox"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/kernels/physics"
	"trimap/model"
)

// Pass holds a compiled model and its buffers.
type Pass struct {
	held    *theory.Holdings
	mapped  *draw.Map
	physics *physics.Batch
	batch   int
	fields  draw.Fields

	weights, totals, grad, gradPhi kernels.Buffer
}

// New compiles m. Gradient needs train set.
func New(b kernels.Backend, m *model.Model, batch int, train bool) (*Pass, error) {
	h := &theory.Holdings{Backend: b}
	p := &Pass{
		held:    h,
		mapped:  draw.NewMap(h, m.Plan, batch, train),
		physics: draw.Physics(h, m.Theory, batch),
		batch:   batch,
		weights: draw.Upload(h, m.Weights),
		totals:  h.Alloc64(kernels.LossLen),
	}
	if train {
		p.grad = h.Alloc(len(m.Weights))
		p.gradPhi = h.Alloc(kernels.Variables(m.Plan) * batch)
	}
	if h.Err != nil {
		h.Free()
		return nil, h.Err
	}
	return p, nil
}

// Draw sends the first samples of a seed through the map.
func (p *Pass) Draw(seed uint64) {
	p.fields = p.mapped.Propose(p.weights, kernels.Draw{Seed: seed, Stream: philox.Evaluate, Scale: 1})
}

// Z follows Draw and returns its z [sites, batch].
func (p *Pass) Z() ([]float32, error) { return p.download(p.fields.Z) }

// Loss follows Draw and returns the mean of S − log det.
func (p *Pass) Loss() (float64, error) {
	p.physics.Evaluate(p.fields.Phi)
	p.physics.Loss(p.totals, p.fields.LogDet, p.fields.LogP)
	total := make([]float64, 1)
	err := p.held.Backend.Download64(total, p.totals)
	return total[0] / float64(p.batch), cmp.Or(err, p.held.Err)
}

// Gradient follows Loss and returns its gradient in the weights.
func (p *Pass) Gradient() ([]float32, error) {
	scale := 1 / float64(p.batch)
	p.physics.Force(p.gradPhi, p.fields.Phi, scale)
	p.mapped.Compiled.Backward(p.grad, p.gradPhi, p.weights, p.fields.Z, p.fields.Phi, scale)
	return p.download(p.grad)
}

func (p *Pass) download(buffer kernels.Buffer) ([]float32, error) {
	x := make([]float32, buffer.Len())
	return x, cmp.Or(p.held.Err, p.held.Backend.Download(x, buffer))
}

// Free releases everything on the backend.
func (p *Pass) Free() { p.held.Free() }
