package cpu

import (
	"trimap/internal/simd"
	"trimap/kernels"
)

// siteWorker takes one tile of samples through one site's f and g.
//
// The context's share of g's first layer is the same at every quadrature node,
// so it is formed once, and its gradient is summed over the nodes first.
type siteWorker struct {
	tile
	plan *kernels.Rectified

	context, gradContext []float32   // [context, width]
	z, upstream, value   []float32   // [1, width]
	input, out, pull     []float32   // [1, width] t·z, a network's output, upstream·z
	shared               []float32   // [hidden, width] g's first layer without z
	gradShared, gradZ    []float32   // [hidden, width] Σ_q δ and Σ_q t_q δ there
	hidden, slopes       [][]float32 // by layer, [hidden, width]
	delta                [][]float32 // two, [hidden, width]
}

func newSiteWorker(v simd.Variant, p *kernels.Rectified, context int, a *arena) *siteWorker {
	w := &siteWorker{tile: tile{Variant: v}, plan: p}
	w.context, w.gradContext = a.floats(tileRoom(context)), a.floats(tileRoom(context))
	for _, row := range []*[]float32{&w.z, &w.upstream, &w.value, &w.input, &w.out, &w.pull} {
		*row = a.floats(tileRoom(1))
	}
	room := tileRoom(p.Hidden)
	w.transposed, w.shared, w.gradShared, w.gradZ = a.floats(room), a.floats(room), a.floats(room), a.floats(room)
	w.hidden, w.slopes, w.delta = a.several(p.Layers, room), a.several(p.Layers, room), a.several(2, room)
	return w
}

// contextLayer is g's first layer without its row for z.
func contextLayer(g kernels.MLP) kernels.Dense {
	d := g.Layer(0)
	return kernels.Dense{Offset: d.Offset + d.Out, In: d.In - 1, Out: d.Out}
}

// enter forms g's first layer at node·z.
func (w *siteWorker) enter(weights []float32, g kernels.MLP, node float32) {
	w.Scale(w.row(w.input, 0), node, w.z)
	w.linear(w.hidden[0], w.shared, weights[g.Offset:], w.input, 1, g.Hidden)
}

// finish takes a network from its first layer's sums to its output. With keep
// set it leaves what retrace needs; otherwise two tiles serve all layers.
func (w *siteWorker) finish(weights []float32, n kernels.MLP, keep bool) (out []float32) {
	x := w.hidden[0]
	for l := range n.Layers {
		x = w.rows(x, 0, n.Hidden)
		if keep {
			w.GELUSlope(x, w.slopes[l], x)
		} else {
			w.GELU(x, x)
		}
		switch {
		case l == n.Layers-1:
			out = w.row(w.out, 0)
		case keep:
			out = w.hidden[l+1]
		default:
			out = w.hidden[(l+1)%2]
		}
		w.affine(out, weights, x, n.Layer(l+1))
		x = out
	}
	return out
}

// retrace takes a gradient in w.out back to the first layer's sums, and adds the
// later layers' gradients to grad.
func (w *siteWorker) retrace(grad, weights []float32, n kernels.MLP) []float32 {
	dy := w.out
	for l := n.Layers; l > 0; l-- {
		d, dx := n.Layer(l), w.rows(w.delta[l%2], 0, n.Hidden)
		w.affineGradient(grad, w.hidden[l-1], dy, d)
		w.back(dx, nil, weights[d.Offset:], dy, d.In, d.Out)
		w.Mul(dx, dx, w.slopes[l-1])
		dy = dx
	}
	return dy
}

// forward returns φ, and writes log ∂φ/∂z to logs.
func (w *siteWorker) forward(logs, weights []float32, f, g kernels.MLP) []float32 {
	value := w.row(w.value, 0)
	w.affine(w.hidden[0], weights, w.context, f.Layer(0))
	copy(value, w.finish(weights, f, false))
	w.affine(w.shared, weights, w.context, contextLayer(g))
	for q, node := range w.plan.Nodes {
		w.enter(weights, g, float32(node))
		w.AddSoftplus(value, w.finish(weights, g, false), w.z, float32(w.plan.Weights[q]))
	}
	w.enter(weights, g, 1)
	w.LogSoftplus(logs[:w.width], w.finish(weights, g, false))
	return value
}

// backward adds the gradient of upstream·φ − scale·log ∂φ/∂z over the first
// count columns to grad. With field conditioning it also sets gradContext.
func (w *siteWorker) backward(grad, weights []float32, f, g kernels.MLP, scale float32, count int) {
	w.affine(w.hidden[0], weights, w.context, f.Layer(0))
	copy(w.finish(weights, f, true), w.upstream)
	w.leave(grad, weights, w.retrace(grad, weights, f), f.Layer(0), nil)

	gradShared, gradZ := w.rows(w.gradShared, 0, g.Hidden), w.rows(w.gradZ, 0, g.Hidden)
	w.affine(w.shared, weights, w.context, contextLayer(g))
	w.enter(weights, g, 1)
	out := w.finish(weights, g, true)
	w.LogSoftplusSlope(out, out, -scale)
	clear(out[count:])
	copy(gradShared, w.retrace(grad, weights, g))
	copy(gradZ, gradShared)

	w.Mul(w.row(w.pull, 0), w.upstream, w.z)
	for q, node := range w.plan.Nodes {
		w.enter(weights, g, float32(node))
		w.SoftplusSlope(out, w.finish(weights, g, true), w.pull, float32(w.plan.Weights[q]))
		w.AddTwice(gradShared, gradZ, w.retrace(grad, weights, g), float32(node))
	}
	w.transpose(gradZ, g.Hidden)
	w.outer(grad[g.Offset:], w.z, 1, g.Hidden)
	w.leave(grad, weights, gradShared, contextLayer(g), w.gradContext)
}

// leave takes a gradient through a layer that reads the context.
func (w *siteWorker) leave(grad, weights, dy []float32, d kernels.Dense, start []float32) {
	w.affineGradient(grad, w.context, dy, d)
	if w.plan.Field && d.In > 0 {
		w.back(w.gradContext, start, weights[d.Offset:], dy, d.In, d.Out)
	}
}
