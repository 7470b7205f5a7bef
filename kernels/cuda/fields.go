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

// Supports leaves out a Potential, which is Go code.
func (b *backend) Supports(a lattice.Action) bool { return a.Potential == "" }

func (b *backend) Measure(sums, phi kernels.Buffer, l lattice.Lattice, batch int) {
	b.Sums(sums, phi, lattice.Action{Lattice: l}, batch)
}

// torus holds the TORUS_PARAMETERS of src/fields.cuh.
func torus(a lattice.Action) [5]arg {
	return [5]arg{num(a.Sites()), num(a.Dim), num(a.Size), num(a.Duration()), f32(a.Bond(0, lattice.Vector{-1, -1, -1, -1}))}
}

func (b *backend) Sums(sums, phi kernels.Buffer, a lattice.Action, batch int) {
	k, t := measure, torus(a)
	if a.Polynomial {
		k = measurePolynomial
	}
	b.sumColumns(k, ptr(sums), a.NumSums(), a.Sites(), batch, ptr(phi), t[0], t[1], t[2], t[3], t[4])
}

func (b *backend) Slices(slices, phi kernels.Buffer, l lattice.Lattice, batch int) {
	b.launch(sliceSums, b.grid(l.Slices()*split.CeilDiv(batch, warpSize)), sumBytes,
		ptr(slices), ptr(phi), num(l.Sites()), num(l.Dim), num(l.Size), num(l.Duration()), num(batch))
}

func (b *backend) Force(grad, phi kernels.Buffer, a lattice.Action, batch int, scale float64) {
	t := torus(a)
	args := append(make([]arg, 0, maxArgs), ptr(grad), ptr(phi), t[0], t[1], t[2], t[3], t[4], num(batch), f32(scale*a.K))
	for i, c := range a.Coefficients() {
		args = append(args, f32(scale*float64(i+1)*c))
	}
	b.each(force, a.Sites()*batch, args...)
}

func (b *backend) Loss(out, sums, logDet, logP kernels.Buffer, a lattice.Action, batch int) {
	c := a.Further
	b.launch(loss, 1, 8*warps, ptr(out), ptr(sums), ptr(logDet), ptr(logP), num(batch), num(a.NumSums()),
		f64(-a.H), f64(a.K/2), f64(a.A), f64(a.B), f64(c[0]), f64(c[1]), f64(c[2]), f64(c[3]), f64(c[4]))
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
