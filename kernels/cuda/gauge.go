//go:build trimapcuda

package cuda

import (
	"trimap/internal/gauge"
	"trimap/kernels"
	"trimap/lattice"
)

// gauges launches the kernels of src/gauge.cuh.
type gauges struct {
	*workspace
	lattice.Gauge
	fermions *fermions // nil without them
}

func (b *backend) CompileGauge(theory lattice.Gauge, batch int) (kernels.Gauge, error) {
	g := &gauges{workspace: &workspace{backend: b, batch: batch}, Gauge: theory}
	if g.Fermions {
		g.fermions = newFermions(g.workspace, theory)
	}
	if g.err != nil {
		g.Free()
		return nil, g.err
	}
	return g, nil
}

func (g *gauges) Action(action, links kernels.Buffer) {
	g.sumColumns(gaugeAction, ptr(action), 1, g.Sites(), g.batch, ptr(links), num(g.Size), num(g.Duration()), f64(g.Beta))
	if g.Fermions {
		g.fermions.action(action, links)
	}
}

func (g *gauges) Force(grad, links kernels.Buffer, scale float64) {
	g.each(gaugeForce, 2*g.Sites()*g.batch, ptr(grad), num(g.batch), ptr(links), num(g.Size), num(g.Duration()), f32(scale*g.Beta))
	if g.Fermions {
		g.fermions.force(grad, links, scale)
	}
}

func (g *gauges) Measure(raw, links kernels.Buffer) {
	g.sumColumns(gaugeMeasure, ptr(raw), gauge.RawLogDet, g.Sites(), g.batch, ptr(links), num(g.Size), num(g.Duration()))
	if g.Fermions {
		g.fermions.measure(raw, links)
	}
}
