package cpu

import (
	"slices"

	"trimap/internal/simd"
	"trimap/kernels"
)

// channels are a layer's odd and even activations, or their gradients.
type channels struct{ odd, even []float32 }

// waveWorker takes tiles of a few sites × 16 samples through a kernels.Net.
type waveWorker struct {
	tile
	plan      *kernels.Multiscale
	root      mixture
	component component

	// The present tile holds some sites of a piece.
	piece *piece
	sites []int32
	net   *kernels.Net
	out   channels

	context, gradContext []float32  // [in, width]
	squares, gradSquares []float32  // [squares, width], with a spare row for the ones of the bias
	layers               []channels // each layer's activations; the output is the last used
	same, cross          [][]float32
	delta                [2]channels // A backward pass starts from the gradient in the first.
	noise, upstream      []float32   // [1, width]
}

// widest is the most tiles that go forwards together.
const widest = 4

// forwardSites is the number of sites that go forwards together. A small network would spend most of its time
// on calls with one tile, so it takes as many as keep its rows within the first-level cache.
func forwardSites(n *kernels.Net) int {
	const cachedRows = 200
	return sitesPerTile * min(max(cachedRows/(n.In+2*n.Hidden*n.Layers), 1), widest)
}

func newWaveWorker(v simd.Variant, p *kernels.Multiscale, train bool, a *arena) *waveWorker {
	var in, squares, layers int
	odd, even := p.Outputs()
	features := max(odd, even)
	for _, n := range p.Nets {
		in = max(in, p.Inputs(n))
		squares = max(squares, n.Squares)
		layers = max(layers, n.Layers)
		features = max(features, n.Hidden)
	}
	room := widest * tileRoom(features)
	w := &waveWorker{tile: tile{Variant: v}, plan: p, root: make(mixture, p.Pairs)}
	w.component = components[p.Component().Feature()](w, p, a)
	w.context, w.squares = a.floats(widest*tileRoom(in)), a.floats(widest*tileRoom(squares+1))
	w.noise = a.floats(widest * tileWidth)
	w.layers = make([]channels, layers+1)
	for l := range w.layers {
		a.fill(room, &w.layers[l].odd, &w.layers[l].even)
	}
	if train {
		w.gradContext, w.gradSquares = a.floats(tileRoom(in)), a.floats(tileRoom(squares+1))
		w.upstream = a.floats(tileWidth)
		w.same, w.cross = a.several(layers, room), a.several(layers, room)
		a.fill(room, &w.transposed, &w.delta[0].odd, &w.delta[0].even, &w.delta[1].odd, &w.delta[1].even)
	}
	return w
}

// begin makes a tile of at most so many of a piece's sites, from first on, and loads their inputs.
func (w *waveWorker) begin(t *track, x *piece, first, most int) {
	w.piece, w.net = x, &w.plan.Nets[x.net]
	w.sites = x.sites[first:min(first+most, len(x.sites))]
	w.width = len(w.sites) * lanes
	k := w.net.In
	if k > 0 {
		for i := range w.sites {
			w.Gather(w.context[i*lanes:], w.width, t.phi, x.context[(first+i)*k:][:k])
		}
		w.flip(w.context, first)
	}
	if w.plan.Uneven {
		for row := w.row(w.context, k); len(row) > 0; {
			row = row[copy(row, ones[:]):]
		}
	} else if k == 0 {
		clear(w.row(w.context, 0))
	}
	w.Gather(w.noise, lanes, t.z, w.sites)
}

// flip changes the sign of the flipped entries of a tile [in, width], which holds its piece's sites from first on.
func (w *waveWorker) flip(tile []float32, first int) {
	k := w.net.In
	from, _ := slices.BinarySearch(w.piece.flipped, int32(first*k))
	for _, entry := range w.piece.flipped[from:] {
		column := (int(entry)/k - first) * lanes
		if column >= w.width {
			return
		}
		group := tile[int(entry)%k*w.width+column:][:lanes]
		w.Scale(group, -1, group)
	}
}

// input returns what layer l reads.
func (w *waveWorker) input(l int) channels {
	if l == 0 {
		return channels{w.context, w.squares}
	}
	return w.layers[l-1]
}

// network returns the tile's outputs. With keep set it also leaves the slopes that a backward pass needs.
func (w *waveWorker) network(weights []float32, keep bool) *channels {
	net := w.piece.layout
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
	w.out.odd, w.out.even = odd, even
	return &w.out
}

// backToContext takes a gradient in the network's outputs to gradContext.
func (w *waveWorker) backToContext(weights []float32) {
	net, dy := w.piece.layout, &w.delta[0]
	w.back(w.gradContext, nil, weights[net.Skip.Offset:], dy.odd, net.Skip.In, net.Skip.Out)
	for l := len(net.Layers) - 1; l > 0; l-- {
		dy = w.layerBack(weights, l, dy)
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

// backToWeights takes a gradient in the network's outputs to its weights, and adds it to grad, whose layout is padded.
func (w *waveWorker) backToWeights(grad []float32, padded *kernels.NetLayout, weights []float32) {
	last, dy := len(padded.Layers)-1, &w.delta[0]
	for l := last; l >= 0; l-- {
		layer, x := &padded.Layers[l], w.input(l)
		copy(w.row(x.even, layer.Even.In), ones[:])
		w.transpose(dy.even, layer.Even.Out)
		w.outer(grad[layer.Even.Offset:], x.even, layer.Even.In+1, simd.Round(layer.Even.Out))
		w.transpose(dy.odd, layer.Odd.Out)
		w.outer(grad[layer.Odd.Offset:], x.odd, layer.Odd.In, simd.Round(layer.Odd.Out))
		if l == last {
			w.outer(grad[padded.Skip.Offset:], w.context, padded.Skip.In, simd.Round(padded.Skip.Out))
		}
		if l > 0 {
			dy = w.layerBack(weights, l, dy)
		}
	}
}

// layerBack takes a gradient in layer l's sums to one in those of layer l − 1.
func (w *waveWorker) layerBack(weights []float32, l int, dy *channels) *channels {
	layer, dx := &w.piece.layout.Layers[l], &w.delta[(len(w.piece.layout.Layers)-l)%2]
	w.back(dx.odd, nil, weights[layer.Odd.Offset:], dy.odd, layer.Odd.In, layer.Odd.Out)
	w.back(dx.even, nil, weights[layer.Even.Offset:], dy.even, layer.Even.In, layer.Even.Out)
	w.MirrorBack(w.rows(dx.odd, 0, layer.Odd.In), dx.even, w.same[l-1], w.cross[l-1])
	return dx
}
