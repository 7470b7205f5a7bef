package cpu

import (
	"slices"

	"trimap/kernels"
)

// planBackward carries the path gradient through the stages from fine to coarse.
func (m *multiscale) planBackward() {
	p := &m.backward
	m.addCopies(p, func(t *track, first, count int) {
		m.loadSites(t.z, m.z, t, first, count)
		m.loadSites(t.phi, m.phi, t, first, count)
		m.loadSites(t.gradPhi, m.gradPhi, t, first, count)
	})
	for _, stage := range slices.Backward(m.stages) {
		for i := stage.first; i < stage.end; i++ {
			p.add(func(worker, track int) { m.pieceBackward(m.workers[worker], &m.tracks[track], &m.pieces[i]) })
		}
		p.endStage()
	}
}

func (m *multiscale) Backward(gradWeights, gradPhi, weights, z, phi kernels.Buffer, scale float64) {
	m.gradPhi, m.weights, m.z, m.phi, m.scale = f32(gradPhi), f32(weights), f32(z), f32(phi), float32(scale)
	grad, root := f32(gradWeights), m.workers[0].root
	clear(grad[:3*m.plan.Pairs])
	m.each(&m.backward, func(tracks []track) {
		m.addGradients(grad, tracks)
		if m.plan.Pairs == 0 {
			return
		}
		root.set(m.weights)
		for i := range tracks {
			t, at := &tracks[i], int(m.plan.Root)*lanes
			m.collect(t.gradPhi[at:], t, m.plan.Root)
			for lane := range t.count {
				root.addPathGradient(grad, float64(t.phi[at+lane]), float64(t.gradPhi[at+lane]), scale)
			}
		}
	})
}

// addGradients adds up the pieces' copies, and sets the networks' part of grad after the last group.
func (m *multiscale) addGradients(grad []float32, tracks []track) {
	last := tracks[len(tracks)-1]
	m.pool.run(len(m.totals), func(_, net int) {
		total := m.totals[net]
		if tracks[0].first == 0 {
			clear(total)
		}
		for i := range tracks {
			for _, at := range m.copies[net] {
				m.Add(total, total, tracks[i].gradients[at:])
			}
		}
		if last.first+last.count == m.batch {
			m.padded[net].unpad(grad, total)
		}
	})
}

// collect adds the gradient that the later sites pass to a site.
func (m *multiscale) collect(dst []float32, t *track, site int32) {
	m.GatherSum(dst, t.rows, m.sources[m.starts[site]:m.starts[site+1]])
}

// gradientOf returns a piece's cleared copy of its network's gradient, or nil if the piece is frozen.
func (m *multiscale) gradientOf(t *track, x *piece) []float32 {
	if x.frozen {
		return nil
	}
	grad := t.gradients[x.gradient:][:m.padded[x.net].size]
	clear(grad)
	return grad
}

func (m *multiscale) pieceBackward(w *waveWorker, t *track, x *piece) {
	c, k := w.component.(pathComponent), m.plan.Nets[x.net].In
	grad, rows := m.gradientOf(t, x), t.rows[x.firstRow*lanes:][:x.rows*lanes]
	clear(rows)
	for first := 0; first < len(x.sites); first += sitesPerTile {
		w.begin(t, x, first, sitesPerTile)
		w.Gather(w.upstream, lanes, t.gradPhi, w.sites)
		for i, site := range w.sites {
			m.collect(w.upstream[i*lanes:], t, site)
		}
		out := w.network(m.weights, true)
		c.differentiate(t, out, w.upstream, m.scale)
		if grad != nil {
			c.seedWeights(&w.delta[0], out)
			w.backToWeights(grad, &m.padded[x.net].layout, m.weights)
		}
		if k == 0 {
			continue
		}
		c.seedContext(&w.delta[0], out)
		w.backToContext(m.weights)
		w.flip(w.gradContext, first)
		for i := range w.sites {
			w.ScatterAdd(rows, x.slots[(first+i)*k:][:k], w.gradContext[i*lanes:], w.width)
		}
	}
}

// scorer is a multiscale map whose component is scored.
type scorer struct{ *multiscale }

// planScore has one stage of pieces, since at fixed φ no site's gradient depends on another's.
func (m *multiscale) planScore() {
	p := &m.backward
	if m.kept == nil {
		m.addCopies(p, func(t *track, first, count int) { m.loadSites(t.phi, m.phi, t, first, count) })
	}
	for i := range m.pieces {
		if !m.pieces[i].frozen {
			p.add(func(worker, track int) { m.pieceScore(m.workers[worker], &m.tracks[track], &m.pieces[i]) })
		}
	}
}

func (m *multiscale) pieceScore(w *waveWorker, t *track, x *piece) {
	c, grad, factors := w.component.(scoredComponent), m.gradientOf(t, x), w.upstream
	clear(factors)
	for at := 0; at < tileWidth; at += lanes {
		copy(factors[at:], m.factors[t.first:][:t.count])
	}
	for first := 0; first < len(x.sites); first += sitesPerTile {
		w.begin(t, x, first, sitesPerTile)
		c.score(&w.delta[0], t, w.network(m.weights, true), factors)
		w.backToWeights(grad, &m.padded[x.net].layout, m.weights)
	}
}

func (m scorer) Lifts(lifts kernels.Buffer) { copy(f64(lifts), m.lifts) }

func (m scorer) Score(gradWeights, factors, weights, phi kernels.Buffer) {
	m.factors, m.weights, m.phi = f32(factors), f32(weights), f32(phi)
	m.each(&m.backward, func(tracks []track) { m.addGradients(f32(gradWeights), tracks) })
}
