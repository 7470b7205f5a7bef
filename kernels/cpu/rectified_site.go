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
	plan   *kernels.Rectified
	square squareLayers
	// kept carries this tile's sums from the forward pass to the backward one,
	// which forms them again if it is nil.
	kept []float32

	context, gradContext []float32 // [context, width]
	z, upstream, value   []float32 // [1, width]
	input, out, pull     []float32 // [1, width] t·z, a network's output, upstream·z
	shared               []float32 // [hidden, width] g's first layer without z
	gradShared, gradZ    []float32 // [hidden, width] Σ_q δ and Σ_q t_q δ there
	// The output layer's weights and its seed, each repeated to fill a tile, and its gradient for each column.
	lastWeights, seeds, gradLast []float32
	hidden, slopes               [][]float32 // by layer, [hidden, width]
	delta                        [][]float32 // two, [hidden, width]
}

func newSiteWorker(v simd.Variant, p *kernels.Rectified, context int, paired bool, a *arena) *siteWorker {
	w := &siteWorker{tile: tile{Variant: v}, plan: p}
	w.square = &fullLayers{tile: &w.tile}
	if paired {
		w.square = newPairedLayers(&w.tile, p, a)
	}
	w.context, w.gradContext = a.floats(tileRoom(context)), a.floats(tileRoom(context))
	a.fill(tileRoom(1), &w.z, &w.upstream, &w.value, &w.input, &w.out, &w.pull)
	room := tileRoom(p.Hidden)
	a.fill(room, &w.transposed, &w.shared, &w.gradShared, &w.gradZ, &w.lastWeights, &w.seeds, &w.gradLast)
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

// A tile goes through f, through g at z, and through g at each node.
const (
	passF = iota
	passEnd
	passNodes
)

// keptRows is what a tile keeps of one pass: its sums in the layers after the first, which is
// cheaper to form again than to read back, and its output.
func keptRows(p *kernels.Rectified) int { return (p.Layers-1)*p.Hidden + 1 }

// sumsRoom is the room for that in all passes.
func sumsRoom(p *kernels.Rectified) int { return (passNodes + len(p.Nodes)) * keptRows(p) * tileWidth }

// sumsOf is where hidden layer l has its sums in a pass.
func (w *siteWorker) sumsOf(pass, l int) []float32 {
	if w.kept == nil || l == 0 {
		return w.rows(w.hidden[l], 0, w.plan.Hidden)
	}
	return w.kept[w.keptAt(pass, l):w.keptAt(pass, l+1)]
}

func (w *siteWorker) outputOf(pass int) []float32 {
	if w.kept == nil {
		return w.row(w.out, 0)
	}
	return w.row(w.kept[w.keptAt(pass, w.plan.Layers):], 0)
}

func (w *siteWorker) keptAt(pass, l int) int {
	return (pass*keptRows(w.plan) + (l-1)*w.plan.Hidden) * w.width
}

// expect has the next product prefetch kept sums, which lie in main memory.
func (w *siteWorker) expect(pass, l int) {
	if at := w.keptAt(pass, l); at < len(w.kept) {
		w.ahead = &w.kept[at]
	}
}

// finish takes a network from its first layer's sums to its output.
func (w *siteWorker) finish(weights []float32, n kernels.MLP, pass int) []float32 {
	x := w.rows(w.hidden[0], 0, n.Hidden)
	w.GELU(x, x)
	for l := 1; l < n.Layers; l++ {
		sums := w.sumsOf(pass, l)
		w.expect(pass, l+1)
		w.square.apply(sums, x, l)
		w.ahead = nil
		w.GELU(x, sums)
	}
	return w.output(weights, x, n, pass)
}

func (w *siteWorker) output(weights, x []float32, n kernels.MLP, pass int) []float32 {
	out := w.outputOf(pass)
	w.affine(out, weights, x, n.Layer(n.Layers))
	return out
}

// recall is finish for the backward pass. It leaves what retrace needs: the activations and
// slopes of all hidden layers but the last, and that one's sums.
func (w *siteWorker) recall(weights []float32, n kernels.MLP, pass int) []float32 {
	for l := 1; l < n.Layers; l++ {
		x := w.rows(w.hidden[l-1], 0, n.Hidden)
		w.GELUSlope(x, w.slopes[l-1], w.sumsOf(pass, l-1))
		if w.kept == nil {
			w.square.apply(w.sumsOf(pass, l), x, l)
		}
	}
	if w.kept == nil {
		x := w.rows(w.delta[0], 0, n.Hidden)
		w.GELU(x, w.sumsOf(pass, n.Layers-1))
		w.output(weights, x, n, pass)
	}
	return w.outputOf(pass)
}

// retrace takes a gradient in a network's output back to its first layer's sums. It adds the
// later hidden layers' gradients to grad, and the output layer's to gradLast.
func (w *siteWorker) retrace(grad, seed []float32, n kernels.MLP, pass int) []float32 {
	for first := 0; first < w.width; first += lanes {
		w.CopyRows(w.seeds[first:], w.width, seed[first:], 0, n.Hidden)
	}
	bias, dy := w.row(w.gradLast, n.Hidden), w.rows(w.delta[n.Layers%2], 0, n.Hidden)
	w.Add(bias, bias, seed)
	w.GELUBack(dy, w.gradLast, w.sumsOf(pass, n.Layers-1), w.seeds, w.lastWeights)
	for l := n.Layers - 1; l > 0; l-- {
		dx := w.rows(w.delta[l%2], 0, n.Hidden)
		w.expect(pass+1, l)
		w.square.pull(grad, dx, w.hidden[l-1], dy, l)
		w.ahead = nil
		w.Mul(dx, dx, w.slopes[l-1])
		dy = dx
	}
	return dy
}

// openLast comes before a network's passes, and closeLast after them.
func (w *siteWorker) openLast(weights []float32, n kernels.MLP) {
	w.square.open(weights, n, true)
	w.linear(w.lastWeights, nil, weights[n.Layer(n.Layers).Offset:], ones[:], 1, n.Hidden)
	clear(w.rows(w.gradLast, 0, n.Hidden+1))
}

func (w *siteWorker) closeLast(grad []float32, n kernels.MLP) {
	w.transpose(w.gradLast, n.Hidden+1)
	w.outer(grad[n.Layer(n.Layers).Offset:], ones[:], 1, n.Hidden+1)
}

// forward returns φ, and writes log ∂φ/∂z to logs.
func (w *siteWorker) forward(logs, weights []float32, f, g kernels.MLP) []float32 {
	value := w.row(w.value, 0)
	w.affine(w.hidden[0], weights, w.context, f.Layer(0))
	w.square.open(weights, f, false)
	copy(value, w.finish(weights, f, passF))
	w.square.open(weights, g, false)
	w.affine(w.shared, weights, w.context, contextLayer(g))
	w.enter(weights, g, 1)
	w.LogSoftplus(logs[:w.width], w.finish(weights, g, passEnd))
	for q, node := range w.plan.Nodes {
		w.enter(weights, g, float32(node))
		w.AddSoftplus(value, w.finish(weights, g, passNodes+q), w.z, float32(w.plan.Weights[q]))
	}
	return value
}

// backward adds the gradient of upstream·φ − scale·log ∂φ/∂z over the first
// count columns to grad. With field conditioning it also sets gradContext.
func (w *siteWorker) backward(grad, weights []float32, f, g kernels.MLP, scale float32, count int) {
	w.affine(w.hidden[0], weights, w.context, f.Layer(0))
	w.openLast(weights, f)
	w.recall(weights, f, passF)
	w.leave(grad, weights, w.retrace(grad, w.upstream, f, passF), f.Layer(0), nil)
	w.closeLast(grad, f)

	seed, gradShared, gradZ := w.row(w.out, 0), w.rows(w.gradShared, 0, g.Hidden), w.rows(w.gradZ, 0, g.Hidden)
	w.openLast(weights, g)
	w.affine(w.shared, weights, w.context, contextLayer(g))
	w.enter(weights, g, 1)
	w.LogSoftplusSlope(seed, w.recall(weights, g, passEnd), -scale)
	clear(seed[count:])
	copy(gradShared, w.retrace(grad, seed, g, passEnd))
	copy(gradZ, gradShared)

	w.Mul(w.row(w.pull, 0), w.upstream, w.z)
	for q, node := range w.plan.Nodes {
		w.enter(weights, g, float32(node))
		w.SoftplusSlope(seed, w.recall(weights, g, passNodes+q), w.pull, float32(w.plan.Weights[q]))
		w.AddTwice(gradShared, gradZ, w.retrace(grad, seed, g, passNodes+q), float32(node))
	}
	w.closeLast(grad, g)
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
