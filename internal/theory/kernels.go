package theory

import (
	"trimap/internal/simd"
	"trimap/kernels"
)

// Kernels compute a theory on a backend's device, for a batch of configurations x [variables, batch].
type Kernels interface {
	// Action sets action f64 [batch] to S.
	Action(action, x kernels.Buffer)
	// Force sets grad [variables, batch] to scale · ∂S/∂x.
	Force(grad, x kernels.Buffer, scale float64)
	// Measure sets raw f64 [Raw, batch] to the raw sums.
	Measure(raw, x kernels.Buffer)
	// Free releases the workspace.
	Free()
}

// Compiler is a backend that can compute theories that it does not know.
type Compiler interface {
	// CompileTheory returns nil, and no error, if the theory has no code for this kind of device.
	CompileTheory(t Theory, batch int) (Kernels, error)
}

// Host is a Compiler whose kernels work in this process's own memory.
type Host interface {
	// TheoryBytes is about the memory that the result of CompileTheory comes to hold.
	TheoryBytes(t Theory, batch int) int64
}

// Paced is a backend that knows about how long its kernels take. Its caller can heed a signal
// only between two batches, so a batch must not last long.
type Paced interface {
	// LargestBatch is how many proposals of a map it draws and measures in about half a second.
	// Where no batch is that quick, it is the largest that takes little longer than one proposal.
	LargestBatch(t Theory, p kernels.Plan) int
}

// Batch is a theory on a backend, as training and sampling use it. physics.Batch documents the methods.
type Batch interface {
	Evaluate(x kernels.Buffer)
	Actions(dst []float64) error
	Loss(out, logDet, logP kernels.Buffer)
	Force(grad, x kernels.Buffer, scale float64)
	Measure(raw []float64, x kernels.Buffer) error
}

// SelfCompiling is a Theory that needs no Compiler, because the methods of kernels.Backend can compute it.
type SelfCompiling interface {
	// Compile returns nil if the backend does not support the theory.
	Compile(h *Holdings, batch int) Batch
}

// Holdings take buffers from a backend, and remember them to give them back. They keep the first
// error, after which they take nothing more.
type Holdings struct {
	Backend kernels.Backend
	Err     error
	free    []func()
}

// Alloc returns a buffer of float32, or nil after an error.
func (h *Holdings) Alloc(n int) kernels.Buffer { return h.take(h.Backend.Alloc, n) }

// Alloc64 returns a buffer of float64, or nil after an error.
func (h *Holdings) Alloc64(n int) kernels.Buffer { return h.take(h.Backend.Alloc64, n) }

func (h *Holdings) take(alloc func(int) (kernels.Buffer, error), n int) kernels.Buffer {
	if h.Err != nil {
		return nil
	}
	buffer, err := alloc(n)
	h.Fail(err)
	if err == nil {
		h.Defer(func() { h.Backend.Free(buffer) })
	}
	return buffer
}

// Fail records an error, unless there is an earlier one.
func (h *Holdings) Fail(err error) {
	if h.Err == nil {
		h.Err = err
	}
}

// Defer adds to what Free does.
func (h *Holdings) Defer(free func()) { h.free = append(h.free, free) }

// Free gives everything back, the latest first.
func (h *Holdings) Free() {
	for i := len(h.free) - 1; i >= 0; i-- {
		h.free[i]()
	}
	h.free = nil
}

// Vectorized is a Theory that computes on the CPU's vectors, one configuration in each lane.
type Vectorized interface {
	NewVectors(v simd.Variant) Vectors
	VectorCost() VectorCost
}

// VectorCost describes the Vectors of a theory without building them.
type VectorCost struct {
	// Width is the number of lanes that take as long as one does.
	Width int
	// Own is about the bytes that each Vectors holds, and Shared those that all of a process share.
	Own, Shared int64
}

// Vectors compute on the first count lanes of x [variables, simd.Lanes]. They serve one goroutine.
type Vectors interface {
	Action(x []float32, count int) simd.Totals
	Force(dst, x []float32, scale float64, count int)
	Measure(raw []simd.Totals, x []float32, count int)
}
