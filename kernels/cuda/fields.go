//go:build trimapcuda

package cuda

import (
	"math"

	"trimap/internal/split"
	"trimap/internal/theory/gpu"
	"trimap/kernels"
	"trimap/lattice"
)

const (
	// lightBlocks is how many blocks of a kernel with few registers fill a multiprocessor.
	lightBlocks = 16
	partialLen  = 1 << 18
	// sumBytes is the shared memory that one sum over a block takes.
	sumBytes = 8 * gpu.Threads
)

// grid is the number of blocks for a light kernel that strides over items.
func (b *backend) grid(items int) int { return min(items, lightBlocks*b.device.Multiprocessors) }

// Each launches a kernel that strides over n elements, a thread for each.
func (b *backend) Each(k kernel, n int, args ...arg) {
	b.Launch(k, b.grid(split.CeilDiv(n, gpu.Threads)), 0, args...)
}

// SumColumns sets out f64 [values, batch] to sums over rows. The first three
// parameters of k are (partial, groups, batch), and args are the rest.
func (b *backend) SumColumns(k kernel, out arg, values, rows, batch int, args ...arg) {
	const rowsPerWarp = 4 // fewer would not pay for the second stage
	strips, n := split.CeilDiv(batch, gpu.WarpSize), values*batch
	groups := min(split.CeilDiv(rows, rowsPerWarp*gpu.Warps), split.CeilDiv(b.grid(math.MaxInt), strips), partialLen/n)
	partial := b.partial.at(0)
	if groups <= 1 {
		groups, partial = 1, out
	}
	all := [maxArgs]arg{partial, gpu.Int(groups), gpu.Int(batch)}
	b.Launch(k, b.grid(groups*strips), values*sumBytes, append(all[:3], args...)...)
	b.Launch("sum_groups", b.grid(split.CeilDiv(n, gpu.WarpSize)), sumBytes, out, partial, gpu.Int(groups), gpu.Int(n))
}

func (b *backend) Normal(z, logP kernels.Buffer, sites, batch int, d kernels.Draw) {
	b.SumColumns("normal", ptr(logP), 1, split.CeilDiv(sites, 4), batch,
		ptr(z), gpu.Int(sites), d.Seed, arg(d.Stream), d.First, gpu.Double(d.Scale))
}

// Supports leaves out a Potential, which is Go code.
func (b *backend) Supports(a lattice.Action) bool { return a.Potential == "" }

func (b *backend) Measure(sums, phi kernels.Buffer, l lattice.Lattice, batch int) {
	b.Sums(sums, phi, lattice.Action{Lattice: l}, batch)
}

// torus holds the TORUS_PARAMETERS of src/fields.cuh.
func torus(a lattice.Action) [5]arg {
	boundary := a.Bond(0, lattice.Vector{-1, -1, -1, -1})
	return [5]arg{gpu.Int(a.Sites()), gpu.Int(a.Dim), gpu.Int(a.Size), gpu.Int(a.Duration()), gpu.Float(boundary)}
}

func (b *backend) Sums(sums, phi kernels.Buffer, a lattice.Action, batch int) {
	k, t := "measure", torus(a)
	if a.Polynomial {
		k = "measure_polynomial"
	}
	b.SumColumns(k, ptr(sums), a.NumSums(), a.Sites(), batch, ptr(phi), t[0], t[1], t[2], t[3], t[4])
}

func (b *backend) Slices(slices, phi kernels.Buffer, l lattice.Lattice, batch int) {
	b.Launch("slices", b.grid(l.Slices()*split.CeilDiv(batch, gpu.WarpSize)), sumBytes, ptr(slices), ptr(phi),
		gpu.Int(l.Sites()), gpu.Int(l.Dim), gpu.Int(l.Size), gpu.Int(l.Duration()), gpu.Int(batch))
}

func (b *backend) Force(grad, phi kernels.Buffer, a lattice.Action, batch int, scale float64) {
	t := torus(a)
	args := []arg{ptr(grad), ptr(phi), t[0], t[1], t[2], t[3], t[4], gpu.Int(batch), gpu.Float(scale * a.K)}
	for i, c := range a.Coefficients() {
		args = append(args, gpu.Float(scale*float64(i+1)*c))
	}
	b.Each("force", a.Sites()*batch, args...)
}

func (b *backend) Loss(out, sums, logDet, logP kernels.Buffer, a lattice.Action, batch int) {
	args := []arg{ptr(out), ptr(sums), ptr(logDet), ptr(logP), gpu.Int(batch), gpu.Int(a.NumSums())}
	for _, weight := range append([]float64{-a.H, a.K / 2, a.A, a.B}, a.Further[:]...) {
		args = append(args, gpu.Double(weight))
	}
	b.Launch("loss", 1, 8*gpu.Warps, args...)
}

func (b *backend) SumSquares(out, x kernels.Buffer) {
	const elementsPerThread = 16
	blocks := min(split.CeilDiv(x.Len(), elementsPerThread*gpu.Threads), gpu.Warps*b.device.Multiprocessors)
	b.Launch("sum_squares", blocks, 8*gpu.Warps, b.partial.at(0), ptr(x), gpu.Int(x.Len()))
	b.Launch("sum_groups", 1, sumBytes, ptr(out), b.partial.at(0), gpu.Int(blocks), 1)
}

func (b *backend) AdamW(weights, m, v, grad, rates, norm2 kernels.Buffer, h kernels.Adam) {
	n, root := weights.Len(), math.Sqrt(1-math.Pow(h.Beta2, float64(h.Step)))
	b.Each("adamw", n, ptr(weights), ptr(m), ptr(v), ptr(grad), ptr(rates), ptr(norm2), gpu.Int(n), gpu.Double(h.Clip),
		gpu.Float(1-h.Beta1), gpu.Float(1-h.Beta2), gpu.Float(1-h.LR*h.Decay), gpu.Float(h.Stride()),
		gpu.Float(h.Epsilon*root))
}
