package cpu

import (
	"trimap/internal/gauge"
	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/kernels"
	"trimap/lattice"
)

// gauges gives each thread whole samples: as many as are computed together.
type gauges struct {
	*backend
	theory  lattice.Gauge
	batch   int
	workers []*gaugeWorker // each is made when it is first needed
}

type gaugeWorker struct {
	*gauge.Theory
	links, force []float32 // [2·sites, 16]
	raw          []simd.Totals
}

func (b *backend) CompileGauge(g lattice.Gauge, batch int) (kernels.Gauge, error) {
	return &gauges{b, g, batch, make([]*gaugeWorker, b.gaugeWorkers(g, batch))}, nil
}

// partWidth is the number of samples that are computed together.
func partWidth(g lattice.Gauge) int {
	if g.Fermions {
		return gauge.Half
	}
	return lanes
}

func (b *backend) gaugeWorkers(g lattice.Gauge, batch int) int {
	return min(b.pool.size, split.CeilDiv(batch, partWidth(g)))
}

// GaugeWorkspace is about the bytes that the result of CompileGauge comes to hold, apart from the
// programs of the determinant, which all users of a torus share.
func (b *backend) GaugeWorkspace(g lattice.Gauge, batch int) int64 {
	torus := gauge.Torus{Size: g.Size, Time: g.Duration()}
	each := torus.FieldBytes() + 3*torus.LinkBytes() + 8*lanes*int64(g.Raw()) // the links, the force and the staples
	if g.Fermions {
		each += torus.FermionBytes()
	}
	return int64(b.gaugeWorkers(g, batch)) * each
}

func (g *gauges) Free() { g.workers = nil }

// each loads every part of the batch into a worker.
func (g *gauges) each(links kernels.Buffer, visit func(w *gaugeWorker, part group)) {
	t, width := g.theory, partWidth(g.theory)
	g.pool.run(split.CeilDiv(g.batch, width), func(worker, task int) {
		if len(g.workers) < g.pool.size { // Each task then has its own, whichever thread takes it.
			worker = task
		}
		n := 2 * t.Sites()
		if g.workers[worker] == nil {
			theory := gauge.NewTheory(g.Variant, gauge.Torus{Size: t.Size, Time: t.Duration()}, t.Beta, t.Kappa, t.Fermions)
			g.workers[worker] = &gaugeWorker{theory, simd.Floats(n * lanes), simd.Floats(n * lanes), make([]simd.Totals, t.Raw())}
		}
		w, part := g.workers[worker], group{task * width, min(width, g.batch-task*width), g.batch}
		g.load(w.links, f32(links), n, part)
		visit(w, part)
	})
}

func (g *gauges) Action(action, links kernels.Buffer) {
	g.each(links, func(w *gaugeWorker, part group) {
		totals := w.Action(w.links, part.count)
		part.put(f64(action), 0, &totals)
	})
}

func (g *gauges) Force(grad, links kernels.Buffer, scale float64) {
	g.each(links, func(w *gaugeWorker, part group) {
		w.Force(w.force, w.links, scale, part.count)
		g.store(f32(grad), w.force, 2*w.Sites(), part)
	})
}

func (g *gauges) Measure(raw, links kernels.Buffer) {
	g.each(links, func(w *gaugeWorker, part group) {
		w.Measure(w.raw, w.links, part.count)
		for i := range w.raw {
			part.put(f64(raw), i, &w.raw[i])
		}
	})
}
