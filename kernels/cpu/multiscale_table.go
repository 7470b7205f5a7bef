package cpu

import (
	"trimap/internal/simd"
	"trimap/kernels"
)

// tabulated is a multiscale map that is Tabulated.
type tabulated struct{ *multiscale }

// tabulate sets up the densities of a piece's columns from at on, at most simd.BinWidth of them.
func (m *multiscale) tabulate(w *waveWorker, x *piece, odd, even []float32, at int) *simd.Bins {
	table, i, width := m.plan.Table, int32(0), min(simd.BinWidth, w.width-at)
	f := m.plan.Flux
	if f != nil {
		i = f.CutOf[x.net]
		table = &f.Cuts[i].Table
	}
	if w.bins[i] == nil {
		w.bins[i] = simd.NewBins(w.Variant, table.Knots, table.Base, table.Basis, table.Floor)
	}
	if f != nil {
		w.bins[i].Mix(w.flux[at:][:width], f.Cuts[i].Step)
	}
	w.bins[i].Set(odd[at:], even[at:], w.width, width)
	return w.bins[i]
}

// pieceDraw is pieceForward for a Table.
func (m *multiscale) pieceDraw(w *waveWorker, t *track, i int) {
	x := &m.pieces[i]
	n := &m.plan.Nets[x.net]
	t.lifts[i] = simd.Totals{}
	for first, most := 0, forwardSites(n); first < len(x.sites); first += most {
		sites := m.begin(w, t, x, first, most)
		odd, even := w.network(m.weights, &m.layouts[x.net], false)
		value, logSlope, lift := w.upstream, w.slope, w.curve
		for at := 0; at < w.width; at += simd.BinWidth {
			m.tabulate(w, x, odd, even, at).Draw(value[at:], logSlope[at:], lift[at:], w.noise[at:], n.Floor)
		}
		w.Scatter(t.phi, sites, value, lanes)
		if m.plan.Flux != nil {
			m.derive(w, t, sites, value)
			w.Add(w.row(logSlope, 0), logSlope, w.logHalf())
		}
		w.Sum(&t.logSlopes[i], logSlope, lanes, len(sites))
		w.Sum(&t.lifts[i], lift, lanes, len(sites))
	}
}

// planScore has one stage, since at fixed φ no site's gradient depends on another's.
func (m *multiscale) planScore() {
	r := &m.backward
	if m.kept == nil {
		m.copies(r, func(t *track, first, count int) { m.load(t.phi[first*lanes:], m.phi[first*m.batch:], count, t.group) })
	}
	for i := range m.pieces {
		if m.pieces[i].gradient >= 0 {
			r.add(func(worker, track int) { m.pieceScore(m.workers[worker], &m.tracks[track], &m.pieces[i]) })
		}
	}
	r.endStage()
}

func (m *multiscale) pieceScore(w *waveWorker, t *track, x *piece) {
	grad, net := t.gradients[x.gradient:][:m.padded[x.net].size], &m.layouts[x.net]
	clear(grad)
	factors, value := w.total[:tileWidth], w.upstream
	clear(factors)
	for at := 0; at < tileWidth; at += lanes {
		copy(factors[at:], m.factors[t.first:][:t.count])
	}
	for first := 0; first < len(x.sites); first += sitesPerTile {
		w.Gather(value, lanes, t.phi, m.begin(w, t, x, first, sitesPerTile))
		odd, even := w.network(m.weights, net, true)
		m.tabulate(w, x, odd, even, 0).Score(w.delta[0].odd, w.delta[0].even, value, factors)
		w.teach(grad, &m.padded[x.net].layout, m.weights, net, w.delta[0])
	}
}

func (m tabulated) Lifts(lifts kernels.Buffer) { copy(f64(lifts), m.lifts) }

func (m tabulated) Score(gradWeights, factors, weights, phi kernels.Buffer) {
	m.factors, m.weights, m.phi = f32(factors), f32(weights), f32(phi)
	m.each(&m.backward, func(tracks []track) { m.addGradients(f32(gradWeights), tracks) })
}
