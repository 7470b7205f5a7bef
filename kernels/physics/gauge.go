package physics

import (
	"trimap/kernels"
	"trimap/lattice"
)

// gauge is a gauge theory on a backend that has its kernels.
type gauge struct {
	backend kernels.Backend
	kernels kernels.Gauge
	batch   int
	// sums are those of a scalar action that is the first of them, so that Backend.Loss serves.
	sums, raw kernels.Buffer
}

var firstSum = lattice.Action{H: -1}

func newGauge(b kernels.Backend, g lattice.Gauge, batch int, h *holdings) theory {
	compiler, ok := b.(kernels.Gauges)
	if !ok {
		return nil
	}
	compiled, err := compiler.CompileGauge(g, batch)
	h.fail(err)
	if err == nil {
		h.free = append(h.free, compiled.Free)
	}
	return &gauge{b, compiled, batch, h.take(b, b.Alloc64, firstSum.NumSums()*batch), h.take(b, b.Alloc64, g.Raw()*batch)}
}

func (g *gauge) evaluate(links kernels.Buffer) { g.kernels.Action(g.sums, links) }

func (g *gauge) actions(dst []float64) error { return g.backend.Download64(dst, g.sums) }

func (g *gauge) loss(out, logDet, logP kernels.Buffer) {
	g.backend.Loss(out, g.sums, logDet, logP, firstSum, g.batch)
}

func (g *gauge) force(grad, links kernels.Buffer, scale float64) { g.kernels.Force(grad, links, scale) }

func (g *gauge) measure(raw []float64, links kernels.Buffer) error {
	g.kernels.Measure(g.raw, links)
	return g.backend.Download64(raw, g.raw)
}
