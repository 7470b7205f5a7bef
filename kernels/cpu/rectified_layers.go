package cpu

import (
	"trimap/internal/simd"
	"trimap/kernels"
)

// squareLayers forms the products of a network's square layers, numbered from 1. They hold
// nearly all the arithmetic of the paper's map.
type squareLayers interface {
	// open comes before a network's passes, and says whether any of them goes back.
	open(weights []float32, n kernels.MLP, back bool)
	// apply sets y = bias + wᵀx.
	apply(y, x []float32, l int)
	// pull adds the layer's gradient to grad, and sets dx = w·dy. x has room for one more row.
	pull(grad, dx, x, dy []float32, l int)
}

// fullLayers keeps the factors in float32.
type fullLayers struct {
	*tile
	weights []float32
	net     kernels.MLP
}

func (f *fullLayers) open(weights []float32, n kernels.MLP, _ bool) { f.weights, f.net = weights, n }

func (f *fullLayers) apply(y, x []float32, l int) { f.affine(y, f.weights, x, f.net.Layer(l)) }

func (f *fullLayers) pull(grad, dx, x, dy []float32, l int) {
	d := f.net.Layer(l)
	f.affineGradient(grad, x, dy, d)
	f.back(dx, nil, f.weights[d.Offset:], dy, d.In, d.Out)
}

// pairedLayers rounds the factors to bfloat16. One instruction then takes two terms of a sum:
// one from the first half of its range, and the same one from the second.
type pairedLayers struct {
	fullLayers
	forth, backwards [][]float32 // by layer from 1, w and wᵀ as [hidden/2, hidden]
	left, right      []float32   // the other factors
}

// suitsPairs reports whether a map has square layers, in whole groups.
func suitsPairs(p *kernels.Rectified) bool { return p.Layers > 1 && p.Hidden%lanes == 0 }

func newPairedLayers(t *tile, p *kernels.Rectified, a *arena) *pairedLayers {
	half := p.Hidden * p.Hidden / 2
	return &pairedLayers{
		fullLayers: fullLayers{tile: t},
		forth:      a.several(p.Layers-1, half), backwards: a.several(p.Layers-1, half),
		left: a.floats(tileRoom(p.Hidden)), right: a.floats(max(tileRoom(p.Hidden), 2*half)),
	}
}

// fold pairs the first half of x's rows with the second.
func (p *pairedLayers) fold(dst, x []float32, rows, columns int) []float32 {
	half := rows / 2 * columns
	p.Pair(dst[:half], x, x[half:])
	return dst
}

func (p *pairedLayers) open(weights []float32, n kernels.MLP, back bool) {
	p.weights, p.net = weights, n
	for l := 1; l < n.Layers; l++ {
		w := weights[n.Layer(l).Offset:]
		p.fold(p.forth[l-1], w, n.Hidden, n.Hidden)
		if back {
			p.Transpose(p.right, w, n.Hidden, n.Hidden)
			p.fold(p.backwards[l-1], p.right, n.Hidden, n.Hidden)
		}
	}
}

func (p *pairedLayers) apply(y, x []float32, l int) {
	d := p.net.Layer(l)
	pairs := p.fold(p.right, x, d.In, p.width)
	simd.GemmPairsBias(y, p.weights[d.Bias():], p.forth[l-1], pairs, p.forwardShape(d.In/2, d.Out))
}

func (p *pairedLayers) pull(grad, dx, x, dy []float32, l int) {
	d, half := p.net.Layer(l), p.width/2
	copy(p.row(x, d.In), ones[:])
	// The weights' gradient sums over columns. Each row of left starts with its pairs, and the rest is not read.
	p.Pair(p.rows(p.left, 0, d.In+1), x, x[half:])
	p.transpose(dy, d.Out)
	dw := grad[d.Offset:]
	simd.GemmPairs(dw, dw, p.left, p.fold(p.right, p.transposed, p.width, d.Out),
		&simd.Shape{M: d.In + 1, N: d.Out, K: half, LdC: d.Out, RowA: p.width, StepA: 1, LdB: d.Out})
	simd.GemmPairs(dx, nil, p.backwards[l-1], p.fold(p.right, dy, d.Out, p.width), p.forwardShape(d.Out/2, d.In))
}
