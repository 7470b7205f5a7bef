// Package physics computes a theory's action, force and raw sums on a batch of
// configurations. It is the one place that matches a theory with a backend's kernels, so
// training and sampling need not know which theory they serve.
package physics

import (
	"cmp"

	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/lattice"
)

// Batch serves one batch size, on one goroutine at a time. As with a backend, a kernel's
// failure is returned by a later call.
type Batch struct {
	theory
	held *holdings
}

// theory is the kernels of one kind of theory. Batch documents it.
type theory interface {
	evaluate(x kernels.Buffer)
	actions(dst []float64) error
	loss(out, logDet, logP kernels.Buffer)
	force(grad, x kernels.Buffer, scale float64)
	measure(raw []float64, x kernels.Buffer) error
}

// New prepares a valid theory. If the backend lacks its kernels, the CPU runs them on copies.
func New(b kernels.Backend, t lattice.Theory, batch int) (*Batch, error) {
	p := &Batch{held: &holdings{}}
	p.theory = native(b, t, batch, p.held)
	if p.theory == nil {
		host, err := cpu.New(0, "")
		if err != nil {
			return nil, err
		}
		p.held.free = append(p.held.free, func() { _ = host.Close() })
		p.theory = newCopied(b, host, native(host, t, batch, p.held), t.Declare().Variables()*batch, batch, p.held)
	}
	if err := p.held.err; err != nil {
		p.Free()
		return nil, err
	}
	return p, nil
}

// native is nil if the backend lacks the theory's kernels.
func native(b kernels.Backend, t lattice.Theory, batch int, h *holdings) theory {
	if g, ok := t.Gauge(); ok {
		return newGauge(b, g, batch, h)
	}
	return newScalar(b, t.Canonical(), batch, h)
}

// Evaluate computes the action of each configuration of x [variables, batch]. Actions, Loss and Force follow it.
func (p *Batch) Evaluate(x kernels.Buffer) { p.evaluate(x) }

// Actions copies the actions to the host.
func (p *Batch) Actions(dst []float64) error { return cmp.Or(p.actions(dst), p.held.err) }

// Loss is Backend.Loss for those actions.
func (p *Batch) Loss(out, logDet, logP kernels.Buffer) { p.loss(out, logDet, logP) }

// Force sets grad to scale · ∂S/∂x.
func (p *Batch) Force(grad, x kernels.Buffer, scale float64) { p.force(grad, x, scale) }

// Measure sets raw [Raw, batch] to the sums that the theory's Meter reads.
func (p *Batch) Measure(raw []float64, x kernels.Buffer) error {
	return cmp.Or(p.measure(raw, x), p.held.err)
}

// Err is the first failure of a copy to or from the CPU.
func (p *Batch) Err() error { return p.held.err }

// Free releases the buffers. p may be nil.
func (p *Batch) Free() {
	for p != nil && len(p.held.free) > 0 {
		last := len(p.held.free) - 1
		p.held.free[last]()
		p.held.free = p.held.free[:last]
	}
}

// holdings remembers what is to be freed, and the first error.
type holdings struct {
	free []func()
	err  error
}

func (h *holdings) fail(err error) {
	if h.err == nil {
		h.err = err
	}
}

func (h *holdings) take(b kernels.Backend, alloc func(int) (kernels.Buffer, error), n int) kernels.Buffer {
	if h.err != nil {
		return nil
	}
	buffer, err := alloc(n)
	h.fail(err)
	if err == nil {
		h.free = append(h.free, func() { b.Free(buffer) })
	}
	return buffer
}
