package cpu

import (
	"trimap/internal/simd"
	"trimap/kernels"
)

// maxParts bounds the copies of the gradient that a multiscale step holds.
const maxParts = 16

// multiscale takes each group of 16 samples through all waves on one thread, so
// that waves need no barrier and the field stays in that core's cache.
type multiscale struct {
	*backend
	plan    *kernels.Multiscale
	layouts []kernels.NetLayout
	sites   int
	batch   int
	workers []*waveWorker
	// Group i adds to gradient i mod parts. The first is the caller's.
	gradients [][]float32
}

func newMultiscale(b *backend, p *kernels.Multiscale, batch int, train bool, a *arena) *multiscale {
	m := &multiscale{backend: b, plan: p, layouts: p.Layouts(), sites: p.Sites(), batch: batch}
	for range b.pool.size {
		m.workers = append(m.workers, newWaveWorker(b.Variant, p, train, a))
	}
	if train {
		m.gradients = append([][]float32{nil}, a.several(min(groupsIn(batch), maxParts)-1, simd.Round(p.Parameters()))...)
	}
	return m
}

func (m *multiscale) Free() { m.workers, m.gradients = nil, nil }

const sitesPerTile = tileWidth / lanes

// begin loads the inputs of the wave's sites that start at first.
func (m *multiscale) begin(w *waveWorker, wave *kernels.Wave, first int) (sites, context []int32) {
	sites = wave.Sites[first:min(first+sitesPerTile, len(wave.Sites))]
	k := m.plan.Nets[wave.Net].In
	context = wave.Context[first*k:][:len(sites)*k]
	w.width = len(sites) * lanes
	for i := range sites {
		w.Gather(w.context[i*lanes:], w.width, w.phi, context[i*k:][:k])
	}
	w.Gather(w.noise, lanes, w.z, sites)
	return sites, context
}

func (m *multiscale) Forward(phi, logDet, weights, z kernels.Buffer) {
	m.pool.run(groupsIn(m.batch), func(worker, task int) {
		w, g, root := m.workers[worker], groupOf(task, m.batch), int(m.plan.Root)*lanes
		m.load(w.z, f32(z), m.sites, g)
		var total simd.Totals
		w.root.set(f32(weights))
		clear(w.phi[root:][:lanes])
		for lane := range g.count {
			value, logSlope := w.root.quantile(float64(w.z[root+lane]))
			w.phi[root+lane], total[lane] = float32(value), logSlope
		}
		for i := range m.plan.Waves {
			wave := &m.plan.Waves[i]
			for first := 0; first < len(wave.Sites); first += sitesPerTile {
				sites, _ := m.begin(w, wave, first)
				value, logSlope := w.forward(f32(weights), &m.layouts[wave.Net])
				w.Scatter(w.phi, sites, value, lanes)
				w.Sum(&total, logSlope, lanes, len(sites))
			}
		}
		m.store(f32(phi), w.phi, m.sites, g)
		g.put(f64(logDet), 0, &total)
	})
}

func (m *multiscale) Backward(gradWeights, gradPhi, weights, z, phi kernels.Buffer, scale float64) {
	m.gradients[0] = f32(gradWeights)
	m.pool.run(len(m.gradients), func(worker, part int) {
		w := m.workers[worker]
		clear(m.gradients[part])
		for i := part; i < groupsIn(m.batch); i += len(m.gradients) {
			g := groupOf(i, m.batch)
			m.load(w.z, f32(z), m.sites, g)
			m.load(w.phi, f32(phi), m.sites, g)
			m.load(w.gradPhi, f32(gradPhi), m.sites, g)
			m.sweep(w, m.gradients[part], f32(weights), g, scale)
		}
	})
	if len(m.gradients) > 1 {
		m.chunks(gradWeights.Len(), func(_, from, to int) {
			total := m.gradients[0][from:to]
			for _, part := range m.gradients[1:] {
				m.Add(total, total, part[from:])
			}
		})
	}
}

// sweep takes one group's gradient from the last wave back to the root.
func (m *multiscale) sweep(w *waveWorker, grad, weights []float32, g group, scale float64) {
	for i := len(m.plan.Waves) - 1; i >= 0; i-- {
		wave := &m.plan.Waves[i]
		k := m.plan.Nets[wave.Net].In
		for first := 0; first < len(wave.Sites); first += sitesPerTile {
			sites, context := m.begin(w, wave, first)
			w.Gather(w.upstream, lanes, w.gradPhi, sites)
			w.backward(grad, weights, &m.layouts[wave.Net], float32(scale), g)
			for s := range sites {
				w.ScatterAdd(w.gradPhi, context[s*k:][:k], w.gradContext[s*lanes:], w.width)
			}
		}
	}
	w.root.set(weights)
	for lane := range g.count {
		at := int(m.plan.Root)*lanes + lane
		w.root.addPathGradient(grad, float64(w.phi[at]), float64(w.gradPhi[at]), scale)
	}
}
