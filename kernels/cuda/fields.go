//go:build trimapcuda

package cuda

import (
	"math"

	"trimap/internal/split"
	"trimap/kernels"
	"trimap/lattice"
)

// The shape of a block, as in src/common.cuh.
const (
	threads  = 128
	warpSize = 32
	warps    = threads / warpSize
)

const (
	// lightBlocks is how many blocks of a kernel with few registers fill a multiprocessor.
	lightBlocks = 16
	partialLen  = 1 << 18
	// sumBytes is the shared memory that one sum over a block takes.
	sumBytes = 8 * threads
)

// grid is the number of blocks for a light kernel that strides over items.
func (b *backend) grid(items int) int { return min(items, lightBlocks*b.device.Multiprocessors) }

// each launches a kernel that strides over n elements, a thread for each.
func (b *backend) each(k kernel, n int, args ...arg) {
	b.launch(k, b.grid(split.CeilDiv(n, threads)), 0, args...)
}

// sumColumns sets out f64 [values, batch] to sums over rows. The first three
// parameters of k are (partial, groups, batch), and args are the rest.
func (b *backend) sumColumns(k kernel, out arg, values, rows, batch int, args ...arg) {
	const rowsPerWarp = 4 // fewer would not pay for the second stage
	strips, n := split.CeilDiv(batch, warpSize), values*batch
	groups := min(split.CeilDiv(rows, rowsPerWarp*warps), split.CeilDiv(b.grid(math.MaxInt), strips), partialLen/n)
	partial := b.partial.at(0)
	if groups <= 1 {
		groups, partial = 1, out
	}
	all := [maxArgs]arg{partial, num(groups), num(batch)}
	b.launch(k, b.grid(groups*strips), values*sumBytes, append(all[:3], args...)...)
	b.launch(sumGroups, b.grid(split.CeilDiv(n, warpSize)), sumBytes, out, partial, num(groups), num(n))
}

func (b *backend) Normal(z, logP kernels.Buffer, sites, batch int, d kernels.Draw) {
	b.sumColumns(normal, ptr(logP), 1, split.CeilDiv(sites, 4), batch, ptr(z), num(sites), d.Seed, arg(d.Stream), d.First, f64(d.Scale))
}

func (b *backend) Measure(sums, phi kernels.Buffer, l lattice.Lattice, batch int) {
	b.sumColumns(measure, ptr(sums), 4, l.Sites(), batch, ptr(phi), num(l.Sites()), num(l.Dim), num(l.Size))
}

func (b *backend) Slices(slices, phi kernels.Buffer, l lattice.Lattice, batch int) {
	b.launch(sliceSums, b.grid(l.Dim*l.Size*split.CeilDiv(batch, warpSize)), sumBytes,
		ptr(slices), ptr(phi), num(l.Sites()), num(l.Dim), num(l.Size), num(batch))
}

func (b *backend) Force(grad, phi kernels.Buffer, a lattice.Action, batch int, scale float64) {
	b.each(force, a.Sites()*batch, ptr(grad), ptr(phi), num(a.Sites()), num(a.Dim), num(a.Size), num(batch),
		f32(scale*a.K), f32(scale*2*a.A), f32(scale*4*a.B))
}

func (b *backend) Loss(out, sums, logDet, logP kernels.Buffer, a lattice.Action, batch int) {
	b.launch(loss, 1, 8*warps, ptr(out), ptr(sums), ptr(logDet), ptr(logP), num(batch), f64(a.K), f64(a.A), f64(a.B))
}

func (b *backend) SumSquares(out, x kernels.Buffer) {
	const elementsPerThread = 16
	blocks := min(split.CeilDiv(x.Len(), elementsPerThread*threads), warps*b.device.Multiprocessors)
	b.launch(sumSquares, blocks, 8*warps, b.partial.at(0), ptr(x), num(x.Len()))
	b.launch(sumGroups, 1, sumBytes, ptr(out), b.partial.at(0), num(blocks), 1)
}

func (b *backend) AdamW(weights, m, v, grad, rates, norm2 kernels.Buffer, h kernels.Adam) {
	t := float64(h.Step)
	b.each(adamW, weights.Len(), ptr(weights), ptr(m), ptr(v), ptr(grad), ptr(rates), ptr(norm2), num(weights.Len()),
		f64(h.Clip), f32(1-h.Beta1), f32(1-h.Beta2), f32(h.LR/(1-math.Pow(h.Beta1, t))), f32(1/(1-math.Pow(h.Beta2, t))),
		f32(h.Epsilon), f32(h.LR*h.Decay))
}
