package cpu

import (
	"math/bits"

	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/kernels"
)

// Workspace is about the number of bytes that a compiled plan comes to hold. For an Outline it
// is the part of that which grows with the lattice, the weights and the threads.
func Workspace(p kernels.Plan, batch, threads int, train bool) int64 {
	return (&backend{bfloat: simd.WantsBFloat(""), pool: &pool{size: split.Threads(threads)}}).Workspace(p, batch, train)
}

func (b *backend) Workspace(p kernels.Plan, batch int, train bool) int64 {
	a := &arena{dry: true}
	switch p := p.(type) {
	case *kernels.Rectified:
		newRectified(b, p, batch, train, a)
	case *kernels.Multiscale:
		m := newMultiscale(b, p, batch, train, a)
		a.bytes += m.listBytes() + int64(b.pool.size)*threadBytes(p, train)
	case *kernels.Coupling:
		newCoupling(b, p, batch, train, a)
	case *kernels.Outline:
		return b.outlined(p, batch, train)
	}
	return a.bytes
}

func (b *backend) outlined(o *kernels.Outline, batch int, train bool) int64 {
	floats := 0
	switch like := o.Like.(type) {
	case *kernels.Rectified:
		floats = o.N * batch
		if train {
			floats += min(o.N*split.CeilDiv(batch, tileWidth)*sumsRoom(like), keptBytes/4)
		}
	case *kernels.Multiscale:
		return b.outlinedMultiscale(o, like, batch, train)
	default:
		return b.Workspace(like, batch, train)
	}
	return 4 * int64(floats)
}

func (b *backend) outlinedMultiscale(o *kernels.Outline, like *kernels.Multiscale, batch int, train bool) int64 {
	worker := &arena{dry: true}
	newWaveWorker(b.Variant, like, train, worker)
	threads := worker.bytes + threadBytes(like, train)
	tracks := tracksFor(o.N, batch, b.pool.size)
	floats := 2*o.N*lanes*tracks + o.N*int(o.Context)
	if train {
		// A site has up to half its context in rows, and a piece a copy of its network's gradient.
		// About a quarter of the sites have networks like the outline's.
		gradients := min(o.N/4/shortestPiece(o.N, true)*like.Parameters(), mostCopies*2/3*o.Weights)
		floats += tracks*(o.N*lanes*(1+int(o.Context)/4)+gradients+o.Weights) + 2*o.N*int(o.Context)
	}
	if like.Table != nil { // Only the outline of a Flux has one, and its N counts the rows.
		const cutsPerLevel, cutBytes = 3, 100 << 10
		threads += cutsPerLevel * cutBytes * int64(bits.Len(uint(o.N)))
		if train {
			floats += groupsIn(batch) * o.N * lanes
		}
	}
	return 4*int64(floats) + int64(b.pool.size)*threads
}

// listBytes covers the pieces' own copies of the contexts, their routes, and their tasks in the relays.
func (m *multiscale) listBytes() int64 {
	const pieceBytes = 256
	entries := len(m.sources) + 2*m.sites
	for i := range m.pieces {
		entries += len(m.pieces[i].context) + len(m.pieces[i].slots)
	}
	totals := 2 * 8 * lanes * len(m.tracks)
	return 4*int64(entries) + int64(len(m.pieces))*int64(pieceBytes+totals)
}

// threadBytes is what a thread takes later on: the bins of each Cut as it meets them, and SOAP's matrices.
func threadBytes(p *kernels.Multiscale, train bool) int64 {
	floats := 0
	if p.Flux != nil {
		for _, c := range p.Flux.Cuts {
			floats += 2*len(c.Base) + 4*simd.BinWidth*simd.Round(len(c.Knots))
		}
	}
	if train {
		side := 0
		for _, n := range p.Nets {
			side = max(side, p.Inputs(n), n.Hidden+lanes)
		}
		floats += len(soapWorker{}.room) * side * side
	}
	return 4 * int64(floats)
}

// arena hands out a transport's workspace, or when dry only counts it.
type arena struct {
	dry   bool
	bytes int64
}

func (a *arena) floats(n int) []float32 {
	a.bytes += 4 * int64(n)
	if a.dry {
		return nil
	}
	return simd.Floats(n)
}

// several returns count arrays of n floats.
func (a *arena) several(count, n int) [][]float32 {
	arrays := make([][]float32, count)
	for i := range arrays {
		arrays[i] = a.floats(n)
	}
	return arrays
}
