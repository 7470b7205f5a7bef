package physics

import (
	"trimap/internal/compile"
	"trimap/internal/theory"
	"trimap/kernels"
)

// copied serves a device that lacks a theory's kernels, by copies to the CPU and back.
type copied struct {
	theory.Batch // on the CPU
	*compile.Mirror
	x kernels.Buffer // the CPU's copy of what was evaluated last
}

func newCopied(device *theory.Holdings, t theory.Theory, batch int) theory.Batch {
	m, err := compile.NewMirror(device, 0)
	if err != nil {
		device.Fail(err)
		return nil
	}
	host := &theory.Holdings{Backend: m.Host}
	c := &copied{Batch: native(host, t, batch), Mirror: m}
	device.Defer(host.Free)
	device.Fail(host.Err)
	return c
}

func (c *copied) Evaluate(x kernels.Buffer) {
	c.x = c.In("x", x)
	c.Batch.Evaluate(c.x)
}

func (c *copied) Loss(out, logDet, logP kernels.Buffer) {
	c.Out64("loss", out, func(out kernels.Buffer) {
		c.Batch.Loss(out, c.In64("log det", logDet), c.In64("log p", logP))
	})
}

func (c *copied) Force(grad, _ kernels.Buffer, scale float64) {
	c.Out("force", grad, func(grad kernels.Buffer) { c.Batch.Force(grad, c.x, scale) })
}

func (c *copied) Measure(raw []float64, x kernels.Buffer) error {
	c.x = c.In("x", x)
	return c.Batch.Measure(raw, c.x)
}
