package cpu

import (
	"trimap/internal/simd"
	"trimap/kernels"
)

// channels are a layer's odd and even activations, or their gradients.
type channels struct{ odd, even []float32 }

// waveWorker takes tiles of up to 4 sites × 16 samples through a kernels.Net
// and its component.
type waveWorker struct {
	tile
	terms int
	root  mixture
	bins  []*simd.Bins // of the Table or of each Cut, from their first use on

	context, gradContext []float32  // [in, width]
	squares, gradSquares []float32  // [squares, width], with a spare row for the ones of the bias
	layers               []channels // each layer's activations; the output is the last used
	same, cross          [][]float32
	positive             []float32 // [1 + 2·terms, width] s, a, b
	delta                [2]channels

	noise, upstream, slope, curve, total, pull, zero []float32 // [1, width]
	flux, middle, half                               []float32 // the same, with a Flux
}

// widest is the most tiles that go forwards together.
const widest = 4

// forwardSites is the number of sites that go forwards together. A small network is mostly
// calls unless it has many, and they fit the first cache all the same.
func forwardSites(n *kernels.Net) int {
	return sitesPerTile * min(max(200/(n.In+2*n.Hidden*n.Layers), 1), widest)
}

func newWaveWorker(v simd.Variant, p *kernels.Multiscale, train bool, a *arena) *waveWorker {
	var in, squares, layers int
	_, features := p.Outputs()
	for _, n := range p.Nets {
		in, squares, layers, features = max(in, p.Inputs(n)), max(squares, n.Squares), max(layers, n.Layers), max(features, n.Hidden)
	}
	room := widest * tileRoom(features)
	w := &waveWorker{tile: tile{Variant: v}, terms: p.Terms, root: make(mixture, p.Pairs)}
	w.bins = make([]*simd.Bins, 1)
	if p.Flux != nil {
		w.bins = make([]*simd.Bins, len(p.Flux.Cuts))
		w.flux, w.middle, w.half = a.floats(widest*tileWidth), a.floats(widest*tileWidth), a.floats(widest*tileWidth)
	}
	w.context, w.positive = a.floats(widest*tileRoom(in)), a.floats(room)
	w.squares, w.gradSquares = a.floats(widest*tileRoom(squares+1)), a.floats(tileRoom(squares+1))
	for range layers + 1 {
		w.layers = append(w.layers, channels{a.floats(room), a.floats(room)})
	}
	for _, row := range []*[]float32{&w.noise, &w.upstream, &w.slope, &w.curve, &w.total, &w.pull, &w.zero} {
		*row = a.floats(widest * tileWidth)
	}
	if train {
		w.gradContext, w.transposed = a.floats(tileRoom(in)), a.floats(room)
		w.same, w.cross = a.several(layers, room), a.several(layers, room)
		for i := range w.delta {
			w.delta[i] = channels{a.floats(room), a.floats(room)}
		}
	}
	return w
}

// input returns what layer l reads.
func (w *waveWorker) input(l int) channels {
	if l == 0 {
		return channels{w.context, w.squares}
	}
	return w.layers[l-1]
}

// network returns the odd and even outputs.
func (w *waveWorker) network(weights []float32, net *kernels.NetLayout, keep bool) (_, _ []float32) {
	if n := net.Layers[0].Even.In; n > 0 {
		w.Mul(w.rows(w.squares, 0, n), w.context, w.context)
	}
	// Slices stay in registers, where a struct of two would be copied through memory.
	odd, even := w.context, w.squares
	for l := range net.Layers {
		layer := &net.Layers[l]
		alpha, beta := w.rows(w.layers[l].odd, 0, layer.Odd.Out), w.rows(w.layers[l].even, 0, layer.Even.Out)
		w.linear(alpha, nil, weights[layer.Odd.Offset:], odd, layer.Odd.In, layer.Odd.Out)
		w.affine(beta, weights, even, layer.Even)
		odd, even = alpha, beta
		switch {
		case l == len(net.Layers)-1:
			w.linear(odd, odd, weights[net.Skip.Offset:], w.context, net.Skip.In, net.Skip.Out)
		case keep:
			w.MirrorSlopes(odd, even, w.same[l], w.cross[l])
		default:
			w.Mirror(odd, even)
		}
	}
	return odd, even
}

// term returns a, b and c of term i, counted from 1.
func (w *waveWorker) term(odd []float32, i int) (a, b, c []float32) {
	return w.row(w.positive, i), w.row(w.positive, w.terms+i), w.row(odd, i)
}

// forward returns φ and log ∂φ/∂z.
func (w *waveWorker) forward(weights []float32, net *kernels.NetLayout) (phi, logSlope []float32) {
	odd, even := w.network(weights, net, false)
	w.Positive(w.positive[:len(even)], even)
	phi, slope := w.row(odd, 0), w.row(w.positive, 0)
	w.MulAdd(phi, slope, w.noise)
	for i := 1; i <= w.terms; i++ {
		a, b, c := w.term(odd, i)
		w.AddTerm(phi, slope, a, b, c, w.noise)
	}
	w.Log(slope, slope)
	return phi, slope
}

// backward sets gradContext and, unless grad is nil, adds the tile's path gradient to
// that. padded is its layout.
//
// With T the component, θ the network's outputs and ψ = ∂log q/∂φ at this site,
// the weights see (upstream + scale·ψ) ∂T/∂θ. The context also feels log q at
// fixed φ, which cancels ψ and leaves upstream·∂T/∂θ − scale·∂log T′/∂θ. So two
// gradients go back through the network, and one sweep serves for both.
func (w *waveWorker) backward(grad []float32, padded *kernels.NetLayout, weights []float32, net *kernels.NetLayout, scale float32, g group) {
	var out channels
	out.odd, out.even = w.network(weights, net, true)
	w.Positive(w.positive[:len(out.even)], out.even)
	slope, curve, total, pull := w.row(w.slope, 0), w.row(w.curve, 0), w.row(w.total, 0), w.row(w.pull, 0)
	copy(slope, w.positive)
	clear(curve)
	for i := 1; i <= w.terms; i++ {
		a, b, c := w.term(out.odd, i)
		w.AddTermCurve(slope, curve, a, b, c, w.noise)
	}
	w.Score(total, pull, w.upstream, slope, curve, w.noise, scale)
	g.mask(total)
	g.mask(pull)
	last := len(net.Layers) - 1

	if grad != nil {
		w.teach(grad, padded, weights, net, w.componentBack(out, total, w.zero))
	}

	dy := w.componentBack(out, w.upstream, pull)
	w.back(w.gradContext, nil, weights[net.Skip.Offset:], dy.odd, net.Skip.In, net.Skip.Out)
	for l := last; l > 0; l-- {
		dy = w.layerBack(weights, net, l, dy)
	}
	first := net.Layers[0].Odd
	w.back(w.gradContext, w.gradContext, weights[first.Offset:], dy.odd, first.In, first.Out)
	if even := net.Layers[0].Even; even.In > 0 {
		g := w.rows(w.gradSquares, 0, even.In)
		w.back(g, nil, weights[even.Offset:], dy.even, even.In, even.Out)
		w.Add(g, g, g)
		w.MulAdd(w.gradContext[:len(g)], g, w.context)
	}
}

// teach takes a gradient in the network's outputs to one in its weights.
func (w *waveWorker) teach(grad []float32, padded *kernels.NetLayout, weights []float32, net *kernels.NetLayout, dy channels) {
	last := len(net.Layers) - 1
	for l := last; l >= 0; l-- {
		layer, x := &padded.Layers[l], w.input(l)
		copy(w.row(x.even, layer.Even.In), ones[:])
		w.transpose(dy.even, layer.Even.Out)
		w.outer(grad[layer.Even.Offset:], x.even, layer.Even.In+1, simd.Round(layer.Even.Out))
		w.transpose(dy.odd, layer.Odd.Out)
		w.outer(grad[layer.Odd.Offset:], x.odd, layer.Odd.In, simd.Round(layer.Odd.Out))
		if l == last {
			w.outer(grad[padded.Skip.Offset:], w.context, net.Skip.In, simd.Round(net.Skip.Out))
		}
		if l > 0 {
			dy = w.layerBack(weights, net, l, dy)
		}
	}
}

// componentBack returns the gradient of g·T + h·T′ in the network's outputs.
func (w *waveWorker) componentBack(out channels, g, h []float32) channels {
	d := w.delta[0]
	copy(w.row(d.odd, 0), g)
	w.ScaleBack(w.row(d.even, 0), g, h, w.noise, w.positive)
	for i := 1; i <= w.terms; i++ {
		a, b, c := w.term(out.odd, i)
		w.TermBack(w.row(d.even, i), w.row(d.even, w.terms+i), w.row(d.odd, i), g, h, a, b, c, w.noise)
	}
	w.Unclamped(d.even[:len(out.even)], out.even)
	return d
}

// layerBack takes a gradient in layer l's sums to one in those of layer l − 1.
func (w *waveWorker) layerBack(weights []float32, net *kernels.NetLayout, l int, dy channels) channels {
	layer, dx := &net.Layers[l], w.delta[(len(net.Layers)-l)%2]
	w.back(dx.odd, nil, weights[layer.Odd.Offset:], dy.odd, layer.Odd.In, layer.Odd.Out)
	w.back(dx.even, nil, weights[layer.Even.Offset:], dy.even, layer.Even.In, layer.Even.Out)
	w.MirrorBack(w.rows(dx.odd, 0, layer.Odd.In), dx.even, w.same[l-1], w.cross[l-1])
	return dx
}
