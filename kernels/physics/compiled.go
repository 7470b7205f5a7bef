package physics

import (
	"trimap/internal/realfield"
	"trimap/internal/theory"
	"trimap/kernels"
)

// native returns nil if the backend lacks the theory's kernels.
func native(h *theory.Holdings, t theory.Theory, batch int) theory.Batch {
	if own, ok := t.(theory.SelfCompiling); ok {
		return own.Compile(h, batch)
	}
	compiler, ok := h.Backend.(theory.Compiler)
	if !ok {
		return nil
	}
	k, err := compiler.CompileTheory(t, batch)
	h.Fail(err)
	if k == nil {
		return nil
	}
	h.Defer(k.Free)
	return &compiled{
		kernels: k, backend: h.Backend, batch: batch,
		sums: h.Alloc64(firstSum.NumSums() * batch), raw: h.Alloc64(t.Declare().Raw * batch),
	}
}

// compiled is a theory's kernels with the buffers of their results.
type compiled struct {
	kernels   theory.Kernels
	backend   kernels.Backend
	batch     int
	sums, raw kernels.Buffer
}

// firstSum is the action that equals the first of its sums. With a theory's action in that row,
// Backend.Loss serves that theory.
var firstSum = realfield.Action{H: -1}

func (c *compiled) Evaluate(x kernels.Buffer)   { c.kernels.Action(c.sums, x) }
func (c *compiled) Actions(dst []float64) error { return c.backend.Download64(dst, c.sums) }

func (c *compiled) Loss(out, logDet, logP kernels.Buffer) {
	c.backend.Loss(out, c.sums, logDet, logP, firstSum, c.batch)
}

func (c *compiled) Force(grad, x kernels.Buffer, scale float64) { c.kernels.Force(grad, x, scale) }

func (c *compiled) Measure(raw []float64, x kernels.Buffer) error {
	c.kernels.Measure(c.raw, x)
	return c.backend.Download64(raw, c.raw)
}
