// Package draw is the one path from random numbers to weighted configurations. Training, sampling,
// scans and benchmarks all take it:
//
//	Noise:      z, with its density p(z)
//	Transport:  φ = T(z), whose density is q(φ) = p(z) / det ∂φ/∂z
//	Densities:  log q on the host, and with the action S the weight w = exp(−S)/q
//
// Each stage takes what the one before it returned, so that a graph can make it a node. The first two
// only queue kernels. A stage overwrites its own last result, and allocates nothing.
//
// The constructors take their memory through a theory.Holdings. The caller checks its error once,
// before it uses anything that they returned, and frees it in the end.
package draw

import (
	"errors"

	"trimap/internal/compile"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/kernels/physics"
	"trimap/lattice"
)

// Noise is a batch of normal random numbers on a device.
type Noise struct {
	Z    kernels.Buffer // [sites, batch]
	LogP kernels.Buffer // f64 [batch]
}

// Fields is a batch of configurations on a device, with the noise that they were made from.
type Fields struct {
	Noise
	Phi    kernels.Buffer // [variables, batch]
	LogDet kernels.Buffer // f64 [batch]
}

// Map is a map that is compiled for one batch size, with the buffers of one batch.
type Map struct {
	// Compiled has the backward kernels too, if the map was compiled for training.
	Compiled kernels.Transport

	held      *theory.Holdings
	batch     int
	fields    Fields
	densities Densities
}

// NewMap compiles a plan, for training or for sampling.
func NewMap(h *theory.Holdings, plan kernels.Plan, batch int, train bool) *Map {
	m := Map{
		held:  h,
		batch: batch,
		fields: Fields{
			Noise:  Noise{Z: h.Alloc(plan.Sites() * batch), LogP: h.Alloc64(batch)},
			Phi:    h.Alloc(kernels.Variables(plan) * batch),
			LogDet: h.Alloc64(batch),
		},
		densities: Densities{logP: make([]float64, batch), logDet: make([]float64, batch)},
	}
	return m.With(plan, train)
}

// With compiles another plan of the same shape. The two maps share the buffers of their batch.
func (m Map) With(plan kernels.Plan, train bool) *Map {
	m.Compiled = compile.Plan(m.held, plan, m.batch, train)
	return &m
}

// Physics prepares a theory's action and measurements for the fields of a batch.
func Physics(h *theory.Holdings, t lattice.Theory, batch int) *physics.Batch {
	if h.Err != nil {
		return nil
	}
	p, err := physics.New(h.Backend, t, batch)
	h.Fail(err)
	h.Defer(p.Free)
	return p
}

// Upload returns a buffer that holds x, such as the weights of a map.
func Upload(h *theory.Holdings, x []float32) kernels.Buffer {
	buffer := h.Alloc(len(x))
	if h.Err == nil {
		h.Fail(h.Backend.Upload(buffer, x))
	}
	return buffer
}

// Noise draws the samples of a batch, from d.First on.
func (m *Map) Noise(d kernels.Draw) Noise {
	noise := m.fields.Noise
	m.held.Backend.Normal(noise.Z, noise.LogP, noise.Z.Len()/m.batch, m.batch, d)
	return noise
}

// Transport sends noise through the map with these weights.
func (m *Map) Transport(weights kernels.Buffer, noise Noise) Fields {
	f := Fields{Noise: noise, Phi: m.fields.Phi, LogDet: m.fields.LogDet}
	m.Compiled.Forward(f.Phi, f.LogDet, weights, noise.Z)
	return f
}

// Propose is Noise and then Transport.
func (m *Map) Propose(weights kernels.Buffer, d kernels.Draw) Fields {
	return m.Transport(weights, m.Noise(d))
}

// Densities copies the densities of the fields to the host. It waits for the device, so the kernels of
// the action or the measurements should be queued first.
func (m *Map) Densities(f Fields) (Densities, error) {
	d, b := m.densities, m.held.Backend
	return d, errors.Join(m.held.Err, b.Download64(d.logP, f.LogP), b.Download64(d.logDet, f.LogDet))
}

// Weigh sets logW to log w of each of the fields, whose actions p has evaluated.
func (m *Map) Weigh(logW []float64, f Fields, p *physics.Batch) error {
	if err := p.Actions(logW); err != nil {
		return err
	}
	d, err := m.Densities(f)
	for i, action := range logW {
		logW[i] = d.LogWeight(i, action)
	}
	return err
}

// Densities are those with which a map proposed the samples of a batch.
type Densities struct{ logP, logDet []float64 }

// LogQ is log q(φ) of sample i.
func (d Densities) LogQ(i int) float64 { return d.logP[i] - d.logDet[i] }

// LogWeight is log w = −S − log q of sample i, given its action.
func (d Densities) LogWeight(i int, action float64) float64 { return -action - d.LogQ(i) }

// ChainLogWeight is the same sum in the order that chain.csv has it. The two differ in their last bits,
// and a stored chain must continue with the bits that an unbroken run gives.
func (d Densities) ChainLogWeight(i int, action float64) float64 {
	return d.logDet[i] - action - d.logP[i]
}
