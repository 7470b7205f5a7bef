// Package gpu is what the CUDA backend offers to a theory that brings its own kernels. It needs
// neither cgo nor a driver, so a theory's folder builds everywhere.
package gpu

import (
	"iter"
	"math"
	"unsafe"

	"trimap/internal/theory"
	"trimap/kernels"
)

// The shape of a block, as in kernels/cuda/src/common.cuh.
const (
	Threads  = 128
	WarpSize = 32
	Warps    = Threads / WarpSize
)

// Theory is a theory.Theory that has kernels for a GPU.
type Theory interface {
	// PTX is the kernels.ptx of its folder, which make generate-cuda compiles from the kernels.cu beside it.
	PTX() string
	// Launches prepares the kernels for one batch size. The device has loaded the PTX.
	Launches(d Device, batch int) theory.Kernels
	// Pace tells how long the measurements take on a device with so many multiprocessors: seconds for
	// each round of so many samples. Both are 0 if that is little beside a map.
	Pace(multiprocessors int) (samples int, seconds float64)
}

// Device owns the memory of one set of kernels, and launches them by name. After a failure it allocates
// nothing more, and the backend reports the failure.
type Device interface {
	Multiprocessors() int
	// LaunchSeconds is the longest that a launch should take.
	LaunchSeconds() float64

	// Array allocates n zeroed elements of size bytes, and copies data to their start.
	Array(n, size int, data []byte) kernels.Buffer
	// At is the address of a buffer's element i.
	At(b kernels.Buffer, i int) Arg
	// Free releases all arrays.
	Free()

	// Launch queues a kernel, with shared bytes of shared memory for each block.
	Launch(kernel string, blocks, shared int, args ...Arg)
	// Each launches a kernel that strides over n elements, a thread for each.
	Each(kernel string, n int, args ...Arg)
	// SumColumns sets out f64 [values, batch] to sums over rows. The kernel's first three
	// parameters are (partial, groups, batch), and args are the rest.
	SumColumns(kernel string, out Arg, values, rows, batch int, args ...Arg)
}

// Arg is a kernel parameter. The driver takes as many of its low bytes as the parameter needs.
type Arg = uint64

// Int is a parameter of a whole type.
func Int(n int) Arg { return Arg(n) }

// Float is a parameter of the type float.
func Float(x float64) Arg { return Arg(math.Float32bits(float32(x))) }

// Double is a parameter of the type double.
func Double(x float64) Arg { return math.Float64bits(x) }

// Table puts some entries on the device, and returns their address. T must match the kernel's type field by field.
func Table[T any](d Device, entries []T) Arg { return d.At(Entries(d, entries), 0) }

// Entries is Table for a caller that needs the addresses of later entries too.
func Entries[T any](d Device, entries []T) kernels.Buffer {
	size := int(unsafe.Sizeof(entries[0]))
	data := unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(entries))), len(entries)*size)
	return d.Array(len(entries), size, data)
}

// Pieces cuts n items into runs of at most size, and yields where each starts and ends.
func Pieces(n, size int) iter.Seq2[int, int] {
	return func(yield func(first, end int) bool) {
		for first := 0; first < n; first += size {
			if !yield(first, min(first+size, n)) {
				return
			}
		}
	}
}

// A Stretch is the items of one launch.
type Stretch struct{ First, End int }

// Stretches cuts the items from first to end, each of which adds some seconds, into launches within a limit.
func Stretches(first, end int, limit float64, seconds func(item int) float64) (all []Stretch) {
	sum := 0.0
	for i := first; i < end; i++ {
		next := seconds(i)
		if i == first || sum+next > limit {
			all = append(all, Stretch{First: i})
			sum = 0
		}
		all[len(all)-1].End = i + 1
		sum += next
	}
	return all
}
