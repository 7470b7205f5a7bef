package cpu

import (
	"math"
	"slices"

	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/kernels"
)

// chunk is the number of weights in one task of a loop over all weights.
const chunk = 1 << 14

// chunks runs body on each range of n weights. The last is rounded up to whole
// groups, into the buffers' spare elements, which are zero and stay so.
func (b *backend) chunks(n int, body func(task, from, to int)) {
	b.pool.run(split.CeilDiv(n, chunk), func(_, task int) {
		body(task, task*chunk, simd.Round(min(n, (task+1)*chunk)))
	})
}

func (b *backend) SumSquares(out, x kernels.Buffer) {
	tasks := split.CeilDiv(x.Len(), chunk)
	b.partials = slices.Grow(b.partials[:0], tasks)[:tasks]
	b.chunks(x.Len(), func(task, from, to int) {
		var powers [3]simd.Totals
		b.Powers(&powers, f32(x)[from:], lanes, (to-from)/lanes)
		b.partials[task] = sum(powers[1][:])
	})
	f64(out)[0] = sum(b.partials)
}

func sum(x []float64) (total float64) {
	for _, v := range x {
		total += v
	}
	return total
}

func (b *backend) AdamW(weights, m, v, grad, rates, norm2 kernels.Buffer, h kernels.Adam) {
	shrink, finite := h.Shrink(f64(norm2)[0])
	if !finite {
		return
	}
	root := math.Sqrt(1 - math.Pow(h.Beta2, float64(h.Step)))
	step := h.Stride()
	b.chunks(weights.Len(), func(_, from, to int) {
		b.Variant.AdamW(f32(weights)[from:to], f32(m)[from:], f32(v)[from:], f32(grad)[from:], f32(rates)[from:],
			float32(shrink), float32(1-h.Beta1), float32(1-h.Beta2),
			float32(1-h.LR*h.Decay), float32(step), float32(h.Epsilon*root))
	})
}
