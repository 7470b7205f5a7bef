package cpu

import (
	"trimap/internal/simd"
	"trimap/kernels"
)

// convWorker takes one group of samples through a coupling layer's network. A
// convolution is one product for each tile of sites, on a patch
// [taps, channels, width] that is gathered into L1 first.
type convWorker struct {
	tile
	plan *kernels.Coupling
	grid *convGrid

	// Fields, [tiles + 1, channels, width].
	x, gradX       []float32   // one channel
	gradOut        []float32   // two
	hidden, slopes [][]float32 // by layer; backward turns slopes into gradients

	// At the changing sites, [sites, lanes].
	moved, weight []float32
	out           []float32 // two of them: s, then t

	patch, sum []float32 // sum is [channels, width]
}

func newConvWorker(v simd.Variant, p *kernels.Coupling, g *convGrid, train bool, a *arena) *convWorker {
	w := &convWorker{tile: tile{Variant: v, width: tileWidth}, plan: p, grid: g}
	field := func(channels int) int { return g.tiles*channels*tileWidth + tileRoom(channels) }
	widest := max(p.Hidden, 2)
	w.x, w.patch = a.floats(field(1)), a.floats(tileRoom(g.taps*widest))
	w.moved, w.out = a.floats(g.half), a.floats(2*g.half)
	if !train {
		w.hidden = a.several(min(p.Layers, 2), field(p.Hidden))
		return w
	}
	w.hidden, w.slopes = a.several(p.Layers, field(p.Hidden)), a.several(p.Layers, field(p.Hidden))
	w.gradX, w.gradOut, w.weight = a.floats(field(1)), a.floats(field(2)), a.floats(g.half)
	w.transposed, w.sum = a.floats(tileRoom(widest)), a.floats(tileRoom(widest))
	return w
}

// activations returns hidden layer l. Without training two fields take turns.
func (w *convWorker) activations(l int) []float32 { return w.hidden[l%len(w.hidden)] }

// of returns one tile of a field.
func (w *convWorker) of(field []float32, tile, channels int) []float32 {
	return w.rows(field, tile*channels, (tile+1)*channels)
}

// gather fills the patch from a field, with the taps reversed if mirror is set.
func (w *convWorker) gather(field []float32, sites []int32, channels int, mirror bool) {
	for i, site := range sites {
		tap := i / sitesPerTile
		if mirror {
			tap = w.grid.taps - 1 - tap
		}
		to := (tap*channels*sitesPerTile + i%sitesPerTile) * lanes
		w.CopyRows(w.patch[to:], tileWidth, field[groupAt(int(site), channels)*lanes:], tileWidth, channels)
	}
}

// activate runs a layer's hidden convolutions, and keeps the slopes if asked.
func (w *convWorker) activate(weights []float32, layer int, keep bool) {
	g, channels := w.grid, w.plan.Hidden
	for l := range w.plan.Layers {
		d := w.plan.Conv(layer, l)
		for tile := range g.tiles {
			if l == 0 {
				w.Gather(w.patch, lanes, w.x, g.patch(g.masked[layer%2], tile))
			} else {
				w.gather(w.activations(l-1), g.patch(g.all, tile), channels, false)
			}
			y := w.of(w.activations(l), tile, channels)
			w.affine(y, weights, w.patch, d)
			if keep {
				w.GELUSlope(y, w.of(w.slopes[l], tile, channels), y)
			} else {
				w.GELU(y, y)
			}
		}
	}
}

// output runs the last convolution, at the changing sites only.
func (w *convWorker) output(weights []float32, layer int) (s, t []float32) {
	g, d := w.grid, w.plan.Conv(layer, w.plan.Layers)
	shape := w.forwardShape(d.In, d.Out)
	shape.LdC = g.half
	for tile := 0; tile*sitesPerTile < len(g.changing[layer%2]); tile++ {
		w.gather(w.activations(w.plan.Layers-1), g.patch(g.around[layer%2], tile), w.plan.Hidden, false)
		w.GemmBias(w.out[tile*tileWidth:], weights[d.Bias():], weights[d.Offset:], w.patch, shape)
	}
	return w.out[:g.half], w.out[g.half:]
}

// weigh sets the weight of log det to scale in the first count lanes, else to 0.
func (w *convWorker) weigh(scale float32, count int) {
	var group [lanes]float32
	for lane := range count {
		group[lane] = scale
	}
	w.CopyRows(w.weight, lanes, group[:], 0, len(w.weight)/lanes)
}

// uncouple undoes a layer's change of x, from its trace, and takes gradX back
// through it to the old x and to the network's outputs.
func (w *convWorker) uncouple(layer int, x, s []float32) {
	changing, slots := w.grid.changing[layer%2], w.grid.slots[layer%2]
	w.Scatter(w.x, changing, x, lanes)
	w.Gather(w.moved, lanes, w.gradX, changing)
	clear(w.gradOut)
	w.Scatter(w.gradOut[tileWidth:], slots, w.moved, lanes)
	w.CoupleSlope(w.out[:len(changing)*lanes], w.moved, w.moved, x, s, w.weight)
	w.Scatter(w.gradOut, slots, w.out, lanes)
	w.Scatter(w.gradX, changing, w.moved, lanes)
}

// backward takes gradOut back through a layer's network, and adds to gradX and to
// grad. One mirrored patch of a convolution's output gradient gives both of its
// gradients: dx(y) = Σ_k W_k δ(y − k) and dW_k = Σ_y x(y) δ(y − k)ᵀ. Both want each
// tap's weights as [out, in], which is why grad and flipped hold them so.
func (w *convWorker) backward(grad, flipped []float32, layer int) {
	g, channels := w.grid, w.plan.Hidden
	delta := w.gradOut
	for l := w.plan.Layers; l > 0; l-- {
		d := w.plan.Conv(layer, l)
		w.addBiasGradient(grad[d.Bias():], delta, d.Out)
		for tile := range g.tiles {
			w.gather(delta, g.patch(g.all, tile), d.Out, true)
			w.transpose(w.hidden[l-1][tile*channels*tileWidth:], channels)
			w.outer(grad[d.Offset:], w.patch, g.taps*d.Out, channels)
			w.linear(w.sum, nil, flipped[d.Offset:], w.patch, g.taps*d.Out, channels)
			slopes := w.of(w.slopes[l-1], tile, channels)
			w.Mul(slopes, slopes, w.sum)
		}
		delta = w.slopes[l-1]
	}
	// The first convolution has one input channel, so its own patch is the small one.
	d := w.plan.Conv(layer, 0)
	for tile := range g.tiles {
		sites, dy := g.patch(g.masked[layer%2], tile), delta[tile*channels*tileWidth:]
		w.Gather(w.patch, lanes, w.x, sites)
		w.affineGradient(grad, w.patch, dy, d)
		w.back(w.patch, nil, flipped[d.Offset:], dy, d.In, d.Out)
		w.ScatterAdd(w.gradX, sites, w.patch, lanes)
	}
}

func (w *convWorker) addBiasGradient(grad, delta []float32, channels int) {
	sum := w.of(w.sum, 0, channels)
	clear(sum)
	for tile := range w.grid.tiles {
		w.Add(sum, sum, w.of(delta, tile, channels))
	}
	shape := simd.Shape{M: channels, N: 1, K: tileWidth, LdC: 1, RowA: tileWidth, StepA: 1, LdB: 1}
	w.Gemm(grad, grad, sum, ones[:], &shape)
}
