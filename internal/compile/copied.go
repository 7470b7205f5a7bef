package compile

import (
	"trimap/internal/theory"
	"trimap/kernels"
)

// copied is a map on the CPU that works on the buffers of another device.
type copied struct {
	transport kernels.Transport
	device    kernels.Backend
	host      theory.Holdings
	twins     map[role]kernels.Buffer // the CPU's copy of each argument
}

// role names an argument of a map.
type role string

func (c *copied) Free()            { c.host.Free() }
func (c *copied) copyError() error { return c.host.Err }

// twin returns the CPU's buffer for an argument. The CPU's allocations do not fail.
func (c *copied) twin(r role, x kernels.Buffer, alloc func(int) (kernels.Buffer, error)) kernels.Buffer {
	if c.twins[r] == nil || c.twins[r].Len() != x.Len() {
		c.twins[r], _ = alloc(x.Len())
	}
	return c.twins[r]
}

// floats is the memory of one of the CPU's buffers.
func floats(x kernels.Buffer) []float32 { return x.(interface{ Floats() []float32 }).Floats() }

// in copies an argument to the CPU.
func (c *copied) in(r role, x kernels.Buffer) kernels.Buffer {
	twin := c.twin(r, x, c.host.Backend.Alloc)
	c.host.Fail(c.device.Download(floats(twin), x))
	return twin
}

// out lets compute write a result on the CPU, and copies that to the device.
func (c *copied) out(r role, x kernels.Buffer, compute func(twin kernels.Buffer)) {
	twin := c.twin(r, x, c.host.Backend.Alloc)
	compute(twin)
	c.host.Fail(c.device.Upload(x, floats(twin)))
}

// out64 is out for a result in float64.
func (c *copied) out64(r role, x kernels.Buffer, compute func(twin kernels.Buffer)) {
	twin := c.twin(r, x, c.host.Backend.Alloc64)
	compute(twin)
	values := make([]float64, x.Len())
	c.host.Fail(c.host.Backend.Download64(values, twin))
	c.host.Fail(c.device.Upload64(x, values))
}

func (c *copied) Forward(phi, logDet, weights, z kernels.Buffer) {
	c.out("phi", phi, func(phi kernels.Buffer) {
		c.out64("log det", logDet, func(logDet kernels.Buffer) {
			c.transport.Forward(phi, logDet, c.in("weights", weights), c.in("z", z))
		})
	})
}

func (c *copied) Backward(gradWeights, gradPhi, weights, z, phi kernels.Buffer, scale float64) {
	c.out("gradient", gradWeights, func(gradWeights kernels.Buffer) {
		upstream := c.in("upstream", gradPhi)
		c.transport.Backward(gradWeights, upstream, c.in("weights", weights), c.in("z", z), c.in("phi", phi), scale)
	})
}

// copiedScorer is a copied map whose component is scored.
type copiedScorer struct {
	*copied
	scorer kernels.Scorer
}

func (c copiedScorer) Lifts(lifts kernels.Buffer) { c.out64("lifts", lifts, c.scorer.Lifts) }

func (c copiedScorer) Score(gradWeights, factors, weights, phi kernels.Buffer) {
	c.out("gradient", gradWeights, func(gradWeights kernels.Buffer) {
		c.scorer.Score(gradWeights, c.in("factors", factors), c.in("weights", weights), c.in("phi", phi))
	})
}
