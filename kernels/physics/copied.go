package physics

import "trimap/kernels"

// copied serves a device that lacks a theory's kernels, by copies to the CPU and back.
type copied struct {
	theory       // on the host
	device, host kernels.Backend
	held         *holdings

	x, grad, logDet, logP, totals kernels.Buffer // on the host
	floats                        []float32
	doubles                       []float64
}

func newCopied(device, host kernels.Backend, t theory, values, batch int, h *holdings) theory {
	return &copied{
		theory: t, device: device, host: host, held: h, x: h.take(host, host.Alloc, values), grad: h.take(host, host.Alloc, values),
		logDet: h.take(host, host.Alloc64, batch), logP: h.take(host, host.Alloc64, batch), totals: h.take(host, host.Alloc64, kernels.LossLen),
		floats: make([]float32, values), doubles: make([]float64, max(batch, kernels.LossLen)),
	}
}

func (c *copied) move(to kernels.Backend, dst kernels.Buffer, from kernels.Backend, src kernels.Buffer) {
	c.held.fail(from.Download(c.floats, src))
	c.held.fail(to.Upload(dst, c.floats))
}

func (c *copied) move64(to kernels.Backend, dst kernels.Buffer, from kernels.Backend, src kernels.Buffer) {
	x := c.doubles[:min(dst.Len(), src.Len())]
	c.held.fail(from.Download64(x, src))
	c.held.fail(to.Upload64(dst, x))
}

func (c *copied) evaluate(x kernels.Buffer) {
	c.move(c.host, c.x, c.device, x)
	c.theory.evaluate(c.x)
}

func (c *copied) loss(out, logDet, logP kernels.Buffer) {
	c.move64(c.host, c.logDet, c.device, logDet)
	c.move64(c.host, c.logP, c.device, logP)
	c.theory.loss(c.totals, c.logDet, c.logP)
	c.move64(c.device, out, c.host, c.totals)
}

func (c *copied) force(grad, _ kernels.Buffer, scale float64) {
	c.theory.force(c.grad, c.x, scale)
	c.move(c.device, grad, c.host, c.grad)
}

func (c *copied) measure(raw []float64, x kernels.Buffer) error {
	c.move(c.host, c.x, c.device, x)
	return c.theory.measure(raw, c.x)
}
