package cpu

import (
	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/kernels"
)

// Workspace is about the number of bytes that a compiled plan comes to hold. For an Outline it
// is the part of that which grows with the lattice, the weights and the threads.
func Workspace(p kernels.Plan, batch, threads int, train bool) int64 {
	b := &backend{bfloat: simd.WantsBFloat(""), pool: &pool{size: split.Threads(threads)}}
	return b.Workspace(p, batch, train)
}

func (b *backend) Workspace(p kernels.Plan, batch int, train bool) int64 {
	a := &arena{dry: true}
	switch p := p.(type) {
	case *kernels.Rectified:
		newRectified(b, p, batch, train, a)
	case *kernels.Multiscale:
		m := newMultiscale(b, p, batch, train, a)
		a.bytes += m.listBytes() + int64(b.pool.size)*soapBytes(p, train)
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
	a := &arena{dry: true}
	var each, shared int64
	if c, ok := newWaveWorker(b.Variant, like, train, a).component.(outliner); ok {
		each, shared = c.outlinedBytes(o, batch, train)
	}
	each += a.bytes + soapBytes(like, train)
	tracks := tracksFor(o.N, batch, b.pool.size)
	floats := 2*o.N*lanes*tracks + o.N*int(o.Context)
	if train {
		// A site has up to half its context in rows, and a piece a copy of its network's gradient.
		// About a quarter of the sites have networks like the outline's.
		gradients := min(o.N/4/shortestPiece(o.N, true)*like.Parameters(), mostCopies*2/3*o.Weights)
		floats += tracks*(o.N*lanes*(1+int(o.Context)/4)+gradients+o.Weights) + 2*o.N*int(o.Context)
	}
	return 4*int64(floats) + shared + int64(b.pool.size)*each
}

// listBytes covers the pieces' own copies of the contexts, their routes, and their tasks in the pipelines.
func (m *multiscale) listBytes() int64 {
	const pieceBytes = 256
	entries := len(m.sources) + 2*m.sites
	for i := range m.pieces {
		entries += len(m.pieces[i].context) + len(m.pieces[i].slots)
	}
	totals := 2 * 8 * lanes * len(m.tracks)
	return 4*int64(entries) + int64(len(m.pieces))*int64(pieceBytes+totals)
}

// soapBytes is what each thread needs for the optimizer's matrices.
func soapBytes(p *kernels.Multiscale, train bool) int64 {
	if !train {
		return 0
	}
	side := 0
	for _, n := range p.Nets {
		side = max(side, p.Inputs(n), n.Hidden+lanes)
	}
	return 4 * int64(len(soapWorker{}.room)*side*side)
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

// fill gives each of some arrays n floats.
func (a *arena) fill(n int, arrays ...*[]float32) {
	for _, x := range arrays {
		*x = a.floats(n)
	}
}

// several returns count arrays of n floats.
func (a *arena) several(count, n int) [][]float32 {
	arrays := make([][]float32, count)
	for i := range arrays {
		arrays[i] = a.floats(n)
	}
	return arrays
}
