package physics

import (
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/kernels/cpu"
)

// copied serves a device that lacks a theory's kernels, by copies to the CPU and back.
type copied struct {
	theory.Batch // on the host
	device, host kernels.Backend
	held         *theory.Holdings

	x, grad, logDet, logP, totals kernels.Buffer // on the host
	floats                        []float32
	doubles                       []float64
}

func newCopied(held *theory.Holdings, t theory.Theory, batch int) theory.Batch {
	host, err := cpu.New(0, "")
	if err != nil {
		held.Fail(err)
		return nil
	}
	h := &theory.Holdings{Backend: host}
	h.Defer(func() { _ = host.Close() })
	held.Defer(h.Free)
	values := t.Declare().Variables() * batch
	c := &copied{
		Batch: compile(h, t, batch), device: held.Backend, host: host, held: held,
		x: h.Alloc(values), grad: h.Alloc(values),
		logDet: h.Alloc64(batch), logP: h.Alloc64(batch), totals: h.Alloc64(kernels.LossLen),
		floats: make([]float32, values), doubles: make([]float64, max(batch, kernels.LossLen)),
	}
	held.Fail(h.Err)
	return c
}

func (c *copied) move(to kernels.Backend, dst kernels.Buffer, from kernels.Backend, src kernels.Buffer) {
	c.held.Fail(from.Download(c.floats, src))
	c.held.Fail(to.Upload(dst, c.floats))
}

func (c *copied) move64(to kernels.Backend, dst kernels.Buffer, from kernels.Backend, src kernels.Buffer) {
	x := c.doubles[:min(dst.Len(), src.Len())]
	c.held.Fail(from.Download64(x, src))
	c.held.Fail(to.Upload64(dst, x))
}

func (c *copied) Evaluate(x kernels.Buffer) {
	c.move(c.host, c.x, c.device, x)
	c.Batch.Evaluate(c.x)
}

func (c *copied) Loss(out, logDet, logP kernels.Buffer) {
	c.move64(c.host, c.logDet, c.device, logDet)
	c.move64(c.host, c.logP, c.device, logP)
	c.Batch.Loss(c.totals, c.logDet, c.logP)
	c.move64(c.device, out, c.host, c.totals)
}

func (c *copied) Force(grad, _ kernels.Buffer, scale float64) {
	c.Batch.Force(c.grad, c.x, scale)
	c.move(c.device, grad, c.host, c.grad)
}

func (c *copied) Measure(raw []float64, x kernels.Buffer) error {
	c.move(c.host, c.x, c.device, x)
	return c.Batch.Measure(raw, c.x)
}
