//go:build trimapcuda

package cuda

import "trimap/kernels"

// flux launches the kernels of src/flux.cuh.
type flux struct {
	*tabulated
	cuts, bases, parents, phases, plaquettes *buffer
	rows, columns                            *buffer // [Rows, batch] and f64 [2, size, batch]
}

// fluxCut is Cut of src/flux.cuh.
type fluxCut struct {
	knots, base       int
	bins, lastRow     int32
	step, a, b, reach float32
}

func newFlux(m *multiscale) *flux {
	f := m.plan.Flux
	var knots []tableKnot
	var bases []float32
	var cuts, ofWave []fluxCut
	for _, c := range f.Cuts {
		cuts = append(cuts, fluxCut{len(knots), len(bases), int32(len(c.Floor)), int32(c.Rows() - 1), c.Step, float32(c.A), float32(c.B), c.Reach})
		knots, bases = append(knots, knotsOf(&c.Table)...), append(bases, c.Base...)
	}
	for _, wave := range m.plan.Waves {
		ofWave = append(ofWave, cuts[f.CutOf[wave.Net]])
	}
	w := m.workspace
	return &flux{
		newTabulated(m, knots), table(w, ofWave), table(w, bases), table(w, f.Parents), table(w, f.Phases), table(w, f.Plaquettes),
		w.floats(m.plan.Rows() * w.batch), w.array(2*f.Size*w.batch, 8),
	}
}

func (m *flux) Forward(phi, logDet, weights, z kernels.Buffer) {
	f, n := m.plan.Flux, m.plan.Sites()
	m.relay(fluxDraw, m.forward, m.relays, weights, z, m.rows, m.logSlope.at(0), m.lift.at(0),
		m.cuts.at(0), m.knots.at(0), m.bases.at(0), m.parents.at(0), num(n), m.phases.at(0), num(len(f.Phases)))
	m.sumRows(ptr(logDet), m.logSlope, n, m.batch)
	m.each(fluxColumns, f.Size*m.batch, ptr(phi), m.columns.at(0), m.rows.at(0), m.plaquettes.at(0), num(f.Size), num(f.Duration()), num(m.batch))
	m.each(fluxLoops, m.batch, ptr(phi), m.columns.at(0), m.rows.at((n+1)*m.batch), num(f.Size), num(f.Duration()), num(m.batch))
}

func (m *flux) Score(gradWeights, factors, weights, _ kernels.Buffer) {
	m.teach(fluxScore, gradWeights, weights, m.rows, m.rows, ptr(factors), m.copies.data.at(0), m.cuts.at(0), m.knots.at(0), m.bases.at(0), m.parents.at(0))
}
