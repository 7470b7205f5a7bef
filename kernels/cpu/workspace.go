package cpu

import (
	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/kernels"
)

// Workspace is the number of bytes that Compile will allocate. For an Outline it
// is the part of that which grows with the lattice and the weights.
func Workspace(p kernels.Plan, batch, threads int, train bool) int64 {
	return (&backend{bfloat: simd.WantsBFloat(""), pool: &pool{size: split.Threads(threads)}}).Workspace(p, batch, train)
}

func (b *backend) Workspace(p kernels.Plan, batch int, train bool) int64 {
	a := &arena{dry: true}
	switch p := p.(type) {
	case *kernels.Rectified:
		newRectified(b, p, batch, train, a)
	case *kernels.Multiscale:
		newMultiscale(b, p, batch, train, a)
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
		if floats = o.N * batch; train {
			floats += min(o.N*split.CeilDiv(batch, tileWidth)*sumsRoom(like), keptBytes/4)
		}
	case *kernels.Multiscale:
		// A site has up to half its context in rows, and a piece a copy of its network's gradient.
		// About a quarter of the sites have networks like the outline's.
		tracks := tracksFor(o.N, batch, b.pool.size)
		gradients := min(o.N/4/shortestPiece(o.N, true)*like.Parameters(), mostCopies/2*o.Weights)
		if floats = 2*o.N*lanes*tracks + o.N*int(o.Context); train {
			floats += tracks * (o.N*lanes*(1+int(o.Context)/4) + gradients + o.Weights)
		}
	default:
		return b.Workspace(like, batch, train)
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
