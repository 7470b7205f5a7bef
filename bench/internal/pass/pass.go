// Package pass takes one batch through a model on a backend, with no graph and
// no optimizer around it.
package pass

import (
	"trimap/internal/philox"
	"trimap/kernels"
	"trimap/kernels/physics"
	"trimap/model"
)

// Pass holds a compiled model and its buffers.
type Pass struct {
	backend   kernels.Backend
	physics   *physics.Batch
	batch     int
	transport kernels.Transport
	buffers   []kernels.Buffer

	weights, z, phi, grad, gradPhi kernels.Buffer
	logP, logDet, totals           kernels.Buffer
}

// New compiles m. Gradient needs train set.
func New(b kernels.Backend, m *model.Model, batch int, train bool) (_ *Pass, err error) {
	p := &Pass{backend: b, batch: batch}
	alloc := func(with func(int) (kernels.Buffer, error), n int) (buffer kernels.Buffer) {
		if err == nil {
			if buffer, err = with(n); err == nil {
				p.buffers = append(p.buffers, buffer)
			}
		}
		return buffer
	}
	noise, field := m.Plan.Sites()*batch, kernels.Variables(m.Plan)*batch
	p.weights, p.z, p.phi = alloc(b.Alloc, len(m.Weights)), alloc(b.Alloc, noise), alloc(b.Alloc, field)
	p.logP, p.logDet, p.totals = alloc(b.Alloc64, batch), alloc(b.Alloc64, batch), alloc(b.Alloc64, kernels.LossLen)
	if train {
		p.grad, p.gradPhi = alloc(b.Alloc, len(m.Weights)), alloc(b.Alloc, field)
	}
	if err == nil {
		err = b.Upload(p.weights, m.Weights)
	}
	if err == nil {
		p.physics, err = physics.New(b, m.Theory, batch)
	}
	if err == nil {
		p.transport, err = b.Compile(m.Plan, batch, train)
	}
	if err != nil {
		p.transport = nil
		p.Free()
		return nil, err
	}
	return p, nil
}

// Draw fills z with the first samples of a seed.
func (p *Pass) Draw(seed uint64) {
	p.backend.Normal(p.z, p.logP, p.z.Len()/p.batch, p.batch, kernels.Draw{Seed: seed, Stream: philox.Evaluate, Scale: 1})
}

// Z returns z [sites, batch].
func (p *Pass) Z() ([]float32, error) {
	z := make([]float32, p.z.Len())
	return z, p.backend.Download(z, p.z)
}

// Loss maps z and returns the mean of S − log det.
func (p *Pass) Loss() (float64, error) {
	p.transport.Forward(p.phi, p.logDet, p.weights, p.z)
	p.physics.Evaluate(p.phi)
	p.physics.Loss(p.totals, p.logDet, p.logP)
	total := make([]float64, 1)
	err := p.backend.Download64(total, p.totals)
	return total[0] / float64(p.batch), err
}

// Gradient follows Loss and returns its gradient in the weights.
func (p *Pass) Gradient() ([]float32, error) {
	scale := 1 / float64(p.batch)
	p.physics.Force(p.gradPhi, p.phi, scale)
	p.transport.Backward(p.grad, p.gradPhi, p.weights, p.z, p.phi, scale)
	grad := make([]float32, p.grad.Len())
	return grad, p.backend.Download(grad, p.grad)
}

// Free releases everything on the backend.
func (p *Pass) Free() {
	if p.transport != nil {
		p.transport.Free()
	}
	p.physics.Free()
	for _, buffer := range p.buffers {
		p.backend.Free(buffer)
	}
}
