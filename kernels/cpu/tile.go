package cpu

import (
	"trimap/internal/simd"
	"trimap/kernels"
)

// tileWidth is the most columns that go through a network at a time: as many as
// one block of the product keeps in registers.
const tileWidth = 64

// tile applies layers to activations [features, width], one column for each
// input. width is a multiple of 16. A matrix w is row-major [in, out].
type tile struct {
	simd.Variant
	width      int
	transposed []float32
	ahead      *float32 // what affine and back prefetch: see simd.Shape
}

// tileRoom is the room for activations of up to the given features: enough for
// a row of ones after them, and for the rows that a transpose reads.
func tileRoom(features int) int { return simd.Round(features+1) * tileWidth }

var ones = func() (x [tileWidth]float32) {
	for i := range x {
		x[i] = 1
	}
	return x
}()

// rows returns rows from up to to of x.
func (t *tile) rows(x []float32, from, to int) []float32 { return x[from*t.width : to*t.width] }

func (t *tile) row(x []float32, i int) []float32 { return t.rows(x, i, i+1) }

func (t *tile) forwardShape(in, out int) *simd.Shape {
	return &simd.Shape{M: out, N: t.width, K: in, LdC: t.width, RowA: 1, StepA: out, LdB: t.width, Ahead: t.ahead}
}

// linear sets y = start + wᵀx.
func (t *tile) linear(y, start, w, x []float32, in, out int) {
	t.Gemm(y, start, w, x, t.forwardShape(in, out))
}

// affine applies the layer d of weights.
func (t *tile) affine(y, weights, x []float32, d kernels.Dense) {
	t.GemmBias(y, weights[d.Bias():], weights[d.Offset:], x, t.forwardShape(d.In, d.Out))
}

// back sets dx = start + w·dy.
func (t *tile) back(dx, start, w, dy []float32, in, out int) {
	shape := simd.Shape{M: in, N: t.width, K: out, LdC: t.width, RowA: out, StepA: 1, LdB: t.width, Ahead: t.ahead}
	t.Gemm(dx, start, w, dy, &shape)
}

// transpose readies dy for outer.
func (t *tile) transpose(dy []float32, out int) {
	t.Transpose(t.transposed, dy[:simd.Round(out)*t.width], out, t.width)
}

// outer adds x·dyᵀ to dw, for the dy last transposed.
func (t *tile) outer(dw, x []float32, in, out int) {
	shape := simd.Shape{M: in, N: out, K: t.width, LdC: out, RowA: t.width, StepA: 1, LdB: simd.Round(out)}
	t.Gemm(dw, dw, x, t.transposed, &shape)
}

// affineGradient adds the gradient of layer d to grad. It writes a row of ones
// after x, which makes the bias one more row of the same product.
func (t *tile) affineGradient(grad, x, dy []float32, d kernels.Dense) {
	copy(t.row(x, d.In), ones[:])
	t.transpose(dy, d.Out)
	t.outer(grad[d.Offset:], x, d.In+1, d.Out)
}
