//go:build trimapcuda

package cuda

import (
	"fmt"

	"trimap/internal/split"
	"trimap/internal/theory/gpu"
	"trimap/kernels"
)

// The shape of a tile, as in src/tile.cuh.
const (
	tileColumns = 64
	slabDepth   = 16
	rowBytes    = 4 * tileColumns
	slabBytes   = 2 * slabDepth * rowBytes
)

const (
	// A block may use maxShared bytes of shared memory, and the driver reserves
	// some more for it.
	maxShared, reservedShared = 48 << 10, 1 << 10
	// tileBlocks is how many blocks of a tile kernel a multiprocessor is to hold.
	tileBlocks = 4
	// backwardBlocks is the same for the backward kernels, whose scratch is larger.
	backwardBlocks = 3
	// maxCopyFloats bounds the blocks' private copies of the weight gradient,
	// unless one copy alone is larger.
	maxCopyFloats = 64 << 20
)

// workspace is the gpu.Device of one transport or theory, and owns its memory. After a failure it
// allocates nothing more, and Compile returns err.
type workspace struct {
	*backend
	batch int
	owned []*buffer
	err   error
}

func (w *workspace) Free() {
	for _, x := range w.owned {
		w.backend.Free(x)
	}
	w.owned = nil
}

// paddedBatch rounds the batch up to whole quads, for kernels whose columns are
// a site and a sample. They count columns in 32 bits, with room for a span above.
func (w *workspace) paddedBatch(sites int) int {
	const maxColumns = 1 << 30
	pitch := 4 * split.CeilDiv(w.batch, 4)
	if sites*pitch > maxColumns {
		w.err = fmt.Errorf("%s takes at most %d sites times samples, not %d: try a smaller --batch",
			w.name, maxColumns, sites*pitch)
	}
	return pitch
}

// array allocates at least one element of size bytes.
func (w *workspace) array(n, size int) (x *buffer) {
	if w.err == nil {
		x, w.err = w.alloc(max(n, 1), size)
		if w.err == nil {
			w.owned = append(w.owned, x)
		}
	}
	return x
}

func (w *workspace) floats(n int) *buffer { return w.array(n, 4) }

func (w *workspace) Multiprocessors() int           { return w.device.Multiprocessors }
func (w *workspace) LaunchSeconds() float64         { return w.launchSeconds }
func (w *workspace) At(b kernels.Buffer, i int) arg { return b.(*buffer).at(i) }

func (w *workspace) Array(n, size int, data []byte) kernels.Buffer {
	x := w.array(n, size)
	if w.err == nil && len(data) > 0 {
		w.err = upload(w.backend, &buffer{address: x.address, n: n * size, size: 1}, data)
	}
	return x
}

// slots is how many blocks run at once when a multiprocessor holds perUnit.
func (w *workspace) slots(perUnit int) int { return perUnit * w.device.Multiprocessors }

// scratch is a Scratch of src/tile.cuh for each block of a kernel.
type scratch struct {
	far                    *buffer
	blocks, rows, nearRows int
}

// newScratch gives each block as much shared memory as leaves room for perUnit
// of them in a multiprocessor. No launch has more than items items.
func (w *workspace) newScratch(rows, perUnit, items int) scratch {
	shared := min(maxShared, w.device.sharedMemory/perUnit-reservedShared)
	s := scratch{blocks: max(1, min(items, w.slots(perUnit))), rows: rows}
	s.nearRows = min(rows, max(0, shared-slabBytes)/rowBytes)
	if s.nearRows < rows {
		s.far = w.floats(s.blocks * rows * tileColumns)
	}
	return s
}

// launchTiles launches a kernel whose parameters start (far, rows, nearRows).
func (w *workspace) launchTiles(k kernel, s scratch, items int, args ...arg) {
	all := [maxArgs]arg{s.far.at(0), gpu.Int(s.rows), gpu.Int(s.nearRows)}
	w.Launch(k, max(1, min(items, s.blocks)), slabBytes+s.nearRows*rowBytes, append(all[:3], args...)...)
}

// sumRows sets out f64 [batch] to the sums of the columns of x [rows, pitch].
func (w *workspace) sumRows(out arg, x *buffer, rows, pitch int) {
	w.SumColumns("sum_rows", out, 1, rows, w.batch, x.at(0), gpu.Int(rows), gpu.Int(pitch))
}

// segment is a Segment of src/reduce.cuh.
type segment struct{ to, size, from, copies int }

// copies are the blocks' private weight gradients, which stand in for atomics.
type copies struct {
	data          *buffer
	segments      arg
	count, widest int // of the segments
}

func (w *workspace) newCopies(segments ...segment) (c copies) {
	n := 0
	for _, s := range segments {
		n = max(n, s.from+s.copies*s.size)
		c.widest = max(c.widest, s.size)
	}
	c.data = w.floats(n)
	c.segments, c.count = gpu.Table(w, segments), len(segments)
	return c
}

// sumCopies sets the gradient at the given address.
func (w *workspace) sumCopies(gradient arg, c copies) {
	spread := w.grid(split.CeilDiv(c.widest, gpu.Threads))
	w.Launch("sum_copies", w.grid(c.count*spread), 0,
		gradient, ptr(c.data), c.segments, gpu.Int(c.count), gpu.Int(spread))
}
