// Package kernels defines the operations of a training step and of a batch of
// proposals, behind one interface that the float64 reference, the CPU and CUDA
// all implement. It knows shapes and buffers, not files or flags.
//
// A field is stored [sites, batch], so that neighbouring SIMD lanes or GPU
// threads hold the same site of different samples.
package kernels

import (
	"math"

	"trimap/internal/geometry"
	"trimap/internal/philox"
	"trimap/internal/realfield"
)

// Buffer is an array of float32 or float64 on a backend's device. Only the
// backend that made it can read it. Buffers are comparable.
type Buffer interface {
	// Len is the number of elements.
	Len() int
}

// Backend runs kernels on one device, for one goroutine at a time.
//
// Destinations come first and are overwritten. Buffers hold float32 unless
// marked f64. Kernels may run asynchronously and return no error: the first
// failure sticks, and the next Download or Sync returns it. Every reduction has
// a fixed order, so equal inputs give equal bits on any number of threads.
type Backend interface {
	// Name is the device and its variant, such as "cpu/avx512" or "cuda:0".
	Name() string

	// Alloc and Alloc64 return zeroed buffers of n ≥ 1 elements.
	Alloc(n int) (Buffer, error)
	Alloc64(n int) (Buffer, error)
	Free(b Buffer)
	// Uploads and downloads copy as many leading elements as the slice holds.
	Upload(dst Buffer, src []float32) error
	Upload64(dst Buffer, src []float64) error
	Download(dst []float32, src Buffer) error
	Download64(dst []float64, src Buffer) error
	// Sync waits for all kernels.
	Sync() error
	// Close frees the backend and everything that it still holds.
	Close() error

	// Normal fills z [sites, batch] with d.Scale times standard normals, and
	// logP f64 [batch] with the log density of each stored column under
	// N(0, d.Scale²). Site s of column b is entry s%4 of
	// the Box-Muller transform of Philox4x32-10 at the counter (s/4, d.Stream,
	// d.First+b), under the key d.Seed.
	Normal(z, logP Buffer, sites, batch int, d Draw)

	// Compile prepares a map for one batch size. Only with train set may
	// Backward be called. All workspace is allocated here.
	Compile(p Plan, batch int, train bool) (Transport, error)

	// Measure sets sums f64 [4, batch] to the fields of lattice.Sums, in order.
	// All its arithmetic is in float64.
	Measure(sums, phi Buffer, l geometry.Lattice, batch int)
	// Slices sets slices f64 [dim, size, batch] to the sum of φ over the sites
	// with x_μ = t.
	Slices(slices, phi Buffer, l geometry.Lattice, batch int)
	// Force sets grad [sites, batch] to scale · ∂S/∂φ.
	Force(grad, phi Buffer, a realfield.Action, batch int, scale float64)
	// Loss reduces a batch to out f64 [LossLen]. With log w = logDet − S − logP
	// and m its maximum, these are Σ (S − logDet), m, Σ exp(log w − m) and
	// Σ exp(2(log w − m)).
	Loss(out, sums, logDet, logP Buffer, a realfield.Action, batch int)

	// SumSquares sets out f64 [1] to Σ x² over the whole of x.
	SumSquares(out, x Buffer)
	// AdamW updates weights and the moments m and v in place. norm2 f64 [1] is
	// SumSquares of grad; when it is not finite nothing changes. rates holds a
	// factor on the learning rate for each weight.
	//
	//	g = grad · min(1, Clip/√norm2)        (Clip = 0: g = grad)
	//	m = β₁ m + (1 − β₁) g
	//	v = β₂ v + (1 − β₂) g²
	//	w = w (1 − LR·Decay) − LR·rate · (m/(1 − β₁ᵗ)) / (√(v/(1 − β₂ᵗ)) + ε)
	AdamW(weights, m, v, grad, rates, norm2 Buffer, h Adam)
}

// Scalars is a Backend that computes more of a lattice.Action than the Plain one.
type Scalars interface {
	// Supports reports whether Sums, Slices, Force and Loss heed all of an action. Slices
	// then has Lattice.Slices rows, and Loss reads as many sums as Sums writes.
	Supports(a realfield.Action) bool
	// Sums is Measure for the action's boundary, into sums f64 [a.NumSums(), batch].
	Sums(sums, phi Buffer, a realfield.Action, batch int)
}

// Host is a Backend whose buffers lie in this process's own memory.
type Host interface {
	// Workspace is about the number of bytes that Compile will allocate.
	Workspace(p Plan, batch int, train bool) int64
}

// Wide is a Backend that a small batch leaves mostly idle.
type Wide interface {
	// Width is how many pairs of a site and a sample it works on at once.
	Width() int
}

// Narrow is a Backend that may round the factors of its products in a map that is compiled
// for training. It never does in one that is compiled for sampling.
type Narrow interface {
	// TrainingBits is how many bits of a factor it keeps: 24 for float32, 11 for TF32, 8 for bfloat16.
	TrainingBits(p Plan) int
}

// Transport is a compiled map φ = T(z).
type Transport interface {
	// Forward sets phi [sites, batch] to T(z) and logDet f64 [batch] to
	// log det ∂φ/∂z.
	Forward(phi, logDet, weights, z Buffer)
	// Backward sets gradWeights to the gradient of
	//
	//	Σ_batch (gradPhi · φ − scale · logDet)
	//
	// in the weights, and destroys gradPhi. It follows Forward on the same
	// weights, z and phi. For a Multiscale plan it returns the path gradient,
	// which has the same mean over standard normal z: that of
	// Σ_batch (gradPhi · φ + scale · log q(φ)) with the weights inside q held fixed.
	Backward(gradWeights, gradPhi, weights, z, phi Buffer, scale float64)
	// Free releases the workspace.
	Free()
}

// LossLen is the number of values that Backend.Loss writes.
const LossLen = 4

// Stream separates the uses of one seed: draws from two streams are independent.
// trimap itself uses those below 256.
type Stream = philox.Stream

// Draw names a run of samples in the random stream.
type Draw struct {
	Seed   uint64
	Stream Stream
	First  uint64 // the index of the batch's first sample
	Scale  float64
}

// Adam holds the settings of one AdamW update.
type Adam struct {
	LR, Beta1, Beta2, Epsilon, Decay, Clip float64
	Step                                   int // t, from 1
}

// Shrink is the factor that clips a gradient whose squared norm is given. If that norm
// is NaN or infinite, finite is false, and the update should change nothing.
func (h Adam) Shrink(norm2 float64) (factor float64, finite bool) {
	if norm := math.Sqrt(norm2); h.Clip > 0 && norm > h.Clip {
		return h.Clip / norm, !math.IsInf(norm, 0)
	}
	return 1, norm2-norm2 == 0
}

// Stride is LR with the corrections for the start of both moments.
func (h Adam) Stride() float64 {
	return h.LR * math.Sqrt(1-math.Pow(h.Beta2, float64(h.Step))) / (1 - math.Pow(h.Beta1, float64(h.Step)))
}
