//go:build trimapcuda

package cuda

import (
	"trimap/internal/split"
	"trimap/internal/theory/gpu"
	"trimap/kernels"
)

// coupling launches the kernels of src/coupling.cuh. A convolution reads other
// blocks' sites, so each takes a launch. Backward recomputes the hidden layers
// of one coupling at a time.
type coupling struct {
	*workspace
	plan                 *kernels.Coupling
	pitch, columns, taps int
	slowest              float64 // the seconds of the slowest convolution on a tile

	neighbors, parity arg
	halves            *buffer   // [couplings + 2, columns]
	logScales         *buffer   // [couplings, columns]
	values            []*buffer // [hidden, columns] for each layer; two in turn without training
	slopes            []*buffer // the same; they become the deltas
	outputDelta       *buffer   // [2, columns]
	copies            copies    // of one coupling's weights
	blocks            int       // of the gradient, each with a copy
	span              int       // columns for each copy in one launch
}

func newCoupling(w *workspace, p *kernels.Coupling, train bool) *coupling {
	m := &coupling{workspace: w, plan: p, pitch: w.paddedBatch(p.Sites()), taps: p.Taps()}
	if w.err != nil {
		return m
	}
	m.columns = p.Sites() * m.pitch
	for l := range p.Layers + 1 {
		m.slowest = max(m.slowest, convolutionSeconds(p.Conv(0, l)))
	}
	neighbors, parity := make([]int32, 0, p.Sites()*m.taps), make([]int32, p.Sites())
	for site := range parity {
		for k := range m.taps {
			neighbors = append(neighbors, int32(p.Lattice.Shift(site, p.Tap(k))))
		}
		if p.Changes(1, site) {
			parity[site] = 1
		}
	}
	m.neighbors, m.parity = gpu.Table(w, neighbors), gpu.Table(w, parity)
	m.halves, m.logScales = w.floats((p.Couplings+2)*m.columns), w.floats(p.Couplings*m.columns)
	m.values, m.slopes = make([]*buffer, p.Layers), make([]*buffer, p.Layers)
	for l := range p.Layers {
		if train || l < 2 {
			m.values[l] = w.floats(p.Hidden * m.columns)
		} else {
			m.values[l] = m.values[l-2]
		}
		if train {
			m.slopes[l] = w.floats(p.Hidden * m.columns)
		}
	}
	if train {
		size := p.Conv(0, p.Layers).End()
		blocks := max(1, min(w.slots(tileBlocks), maxCopyFloats/size))
		tiles := split.CeilDiv(m.columns, blocks*tileColumns)
		for l := range p.Layers + 1 {
			tiles = min(tiles, w.turns(convolutionGradientSeconds(p.Conv(0, l))))
		}
		m.span = tileColumns * tiles
		m.blocks = min(blocks, split.CeilDiv(m.columns, m.span))
		m.outputDelta = w.floats(2 * m.columns)
		m.copies = w.newCopies(segment{size: size, copies: m.blocks})
	}
	return m
}

func (m *coupling) half(i int) arg { return m.halves.at(i * m.columns) }

// input is what convolution l of coupling c reads.
func (m *coupling) input(c, l int) arg {
	if l == 0 {
		return m.half(c + 1)
	}
	return m.values[l-1].at(0)
}

// gatherFactor is what finding the patches adds to a product. It was fitted to the stand-in's clock at L = 8.
const gatherFactor = 1.5

// convolutionSeconds is about a block's time for a convolution of one tile.
func convolutionSeconds(conv kernels.Dense) float64 {
	return gatherFactor * productSeconds(conv.Out, conv.In)
}

// convolutionGradientSeconds is the same for the gradient in its weights.
func convolutionGradientSeconds(conv kernels.Dense) float64 {
	return gatherFactor * float64(split.CeilDiv(conv.Out, tileColumns)) * productSeconds(conv.In, tileColumns)
}

// overColumns takes a kernel whose parameters start with CONVOLUTION_PARAMETERS over all columns. A launch
// gets at most perLaunch of them, and a block for every perBlock, as far as the device has room.
func (m *coupling) overColumns(k kernel, perLaunch, perBlock int, args ...arg) {
	for from, to := range gpu.Pieces(m.columns, perLaunch) {
		all := [maxArgs]arg{
			m.neighbors, gpu.Int(m.taps), gpu.Int(m.pitch), gpu.Int(m.columns), gpu.Int(from), gpu.Int(to),
		}
		m.Launch(k, m.grid(split.CeilDiv(to-from, perBlock)), slabBytes, append(all[:6], args...)...)
	}
}

// convolve is overColumns for a kernel that strides over tiles.
func (m *coupling) convolve(k kernel, args ...arg) {
	m.overColumns(k, m.Width()*m.turns(m.slowest), tileColumns, args...)
}

// elementwise launches a kernel that has a thread for each column, and whose parameters end (pitch, columns, batch).
func (m *coupling) elementwise(k kernel, args ...arg) {
	m.Each(k, m.columns, append(args, gpu.Int(m.pitch), gpu.Int(m.columns), gpu.Int(m.batch))...)
}

func (m *coupling) hiddenLayers(c int, weights *buffer, withSlopes bool) {
	for l := range m.plan.Layers {
		conv, slopes := m.plan.Conv(c, l), arg(0)
		if withSlopes {
			slopes = m.slopes[l].at(0)
		}
		m.convolve("coupling_hidden", weights.at(conv.Offset), m.input(c, l),
			gpu.Int(conv.In/m.taps), gpu.Int(conv.Out), m.values[l].at(0), slopes)
	}
}

func (m *coupling) Forward(phi, logDet, weights, z kernels.Buffer) {
	p, w := m.plan, weights.(*buffer)
	m.elementwise("coupling_split", m.half(0), ptr(z), m.parity)
	for c := range p.Couplings {
		m.hiddenLayers(c, w, false)
		m.convolve("coupling_update", w.at(p.Conv(c, p.Layers).Offset), m.input(c, p.Layers), gpu.Int(p.Hidden),
			m.parity, gpu.Int(c%2), m.half(c), m.logScales.at(c*m.columns))
	}
	m.elementwise("coupling_merge", ptr(phi), m.half(p.Couplings))
	m.sumRows(ptr(logDet), m.logScales, p.Couplings*p.Sites(), m.pitch)
}

func (m *coupling) Backward(gradWeights, gradPhi, weights, _, _ kernels.Buffer, scale float64) {
	p, w := m.plan, weights.(*buffer)
	for c := p.Couplings - 1; c >= 0; c-- {
		m.hiddenLayers(c, w, true)
		m.zero(m.copies.data)
		delta := m.outputDelta
		m.elementwise("coupling_seed", delta.at(0), ptr(gradPhi), m.half(c), m.logScales.at(c*m.columns),
			m.parity, gpu.Int(c%2), gpu.Float(scale))
		for l := p.Layers; l >= 0; l-- {
			conv := p.Conv(c, l)
			in, out := gpu.Int(conv.In/m.taps), gpu.Int(conv.Out)
			m.overColumns("coupling_gradient", m.blocks*m.span, m.span, m.input(c, l), in, delta.at(0), out,
				m.copies.data.at(p.Conv(0, l).Offset), gpu.Int(m.copies.widest), gpu.Int(m.span))
			var below *buffer
			if l > 0 {
				below = m.slopes[l-1]
			} else if c == 0 {
				break // z needs no gradient
			}
			m.convolve("coupling_adjoint", w.at(conv.Offset), delta.at(0), in, out, below.at(0),
				ptr(gradPhi), m.parity, gpu.Int(c%2), gpu.Int(m.batch))
			delta = below
		}
		m.sumCopies(gradWeights.(*buffer).at(p.Conv(c, 0).Offset), m.copies)
	}
}
