// Package physics computes a theory's action, force and raw sums on a batch of
// configurations. It is the one place that matches a theory with a backend's kernels, so
// training and sampling need not know which theory they serve.
package physics

import (
	"cmp"

	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/lattice"
)

// Batch serves one batch size, on one goroutine at a time. As with a backend, a kernel's
// failure is returned by a later call.
type Batch struct {
	batch theory.Batch
	held  *theory.Holdings
}

// New prepares a valid theory. If the backend lacks its kernels, the CPU runs them on copies.
func New(b kernels.Backend, t lattice.Theory, batch int) (*Batch, error) {
	p := &Batch{held: &theory.Holdings{Backend: b}}
	p.batch = native(p.held, theories.Of(t), batch)
	if p.batch == nil && p.held.Err == nil {
		p.batch = newCopied(p.held, theories.Of(t), batch)
	}
	if err := p.held.Err; err != nil {
		p.Free()
		return nil, err
	}
	return p, nil
}

// Evaluate computes the action of each configuration of x [variables, batch]. Actions, Loss and Force follow it.
func (p *Batch) Evaluate(x kernels.Buffer) { p.batch.Evaluate(x) }

// Actions copies the actions to the host.
func (p *Batch) Actions(dst []float64) error { return cmp.Or(p.batch.Actions(dst), p.held.Err) }

// Loss is Backend.Loss for those actions.
func (p *Batch) Loss(out, logDet, logP kernels.Buffer) { p.batch.Loss(out, logDet, logP) }

// Force sets grad to scale · ∂S/∂x.
func (p *Batch) Force(grad, x kernels.Buffer, scale float64) { p.batch.Force(grad, x, scale) }

// Measure sets raw [Raw, batch] to the sums that the theory's Meter reads.
func (p *Batch) Measure(raw []float64, x kernels.Buffer) error {
	return cmp.Or(p.batch.Measure(raw, x), p.held.Err)
}

// Err is the first failure of a copy to or from the CPU.
func (p *Batch) Err() error { return p.held.Err }

// Free releases the buffers. p may be nil.
func (p *Batch) Free() {
	if p != nil {
		p.held.Free()
	}
}
