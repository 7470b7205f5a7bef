//go:build trimapcuda

package cuda

import (
	"trimap/internal/theory/gpu"
	"trimap/kernels"
)

// flux launches the kernels of src/flux.cuh.
type flux struct {
	scorer
	cuts, knots, bases, parents, phases, plaquettes arg
	rows, columns                                   *buffer // [Rows, batch] and f64 [2, size, batch]
}

// fluxCut is Cut of src/flux.cuh.
type fluxCut struct {
	knots, base       int
	bins, lastRow     int32
	step, a, b, reach float32
}

func newFlux(m *multiscale) kernels.Transport {
	f := m.plan.Flux
	var knots []tableKnot
	var bases []float32
	var cuts, ofWave []fluxCut
	for _, c := range f.Cuts {
		cuts = append(cuts, fluxCut{
			knots: len(knots), base: len(bases), bins: int32(len(c.Floor)), lastRow: int32(c.Rows() - 1),
			step: c.Step, a: float32(c.A), b: float32(c.B), reach: c.Reach,
		})
		knots = append(knots, knotsOf(&c.Table)...)
		bases = append(bases, c.Base...)
	}
	for _, wave := range m.plan.Waves {
		ofWave = append(ofWave, cuts[f.CutOf[wave.Net]])
	}
	return &flux{
		scorer: newScorer(m), cuts: gpu.Table(m, ofWave), knots: gpu.Table(m, knots), bases: gpu.Table(m, bases),
		parents: gpu.Table(m, f.Parents), phases: gpu.Table(m, f.Phases), plaquettes: gpu.Table(m, f.Plaquettes),
		rows: m.floats(m.plan.Rows() * m.batch), columns: m.array(2*f.Size*m.batch, 8),
	}
}

func fluxSeconds(p *kernels.Multiscale, net int) float64 {
	return secondsPerBin * float64(len(p.Flux.Cuts[p.Flux.CutOf[net]].Floor))
}

func (c *flux) Forward(phi, logDet, weights, z kernels.Buffer) {
	f, n := c.plan.Flux, c.plan.Sites()
	c.draw("flux_draw", logDet, inputs{weights, z, c.rows},
		ptr(c.lift), c.cuts, c.knots, c.bases, c.parents, gpu.Int(n), c.phases, gpu.Int(len(f.Phases)))
	size, time, batch := gpu.Int(f.Size), gpu.Int(f.Duration()), gpu.Int(c.batch)
	c.Each("flux_columns", f.Size*c.batch, ptr(phi), ptr(c.columns), ptr(c.rows), c.plaquettes, size, time, batch)
	holonomies := c.rows.at((n + 1) * c.batch)
	c.Each("flux_loops", c.batch, ptr(phi), ptr(c.columns), holonomies, size, time, batch)
}

func (c *flux) Score(gradWeights, factors, weights, _ kernels.Buffer) {
	c.score("flux_score", gradWeights, factors, weights, c.rows, c.cuts, c.knots, c.bases, c.parents)
}
