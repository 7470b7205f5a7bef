//go:build trimapcuda

package cuda

import "trimap/kernels"

// tabulated is a multiscale map with a kernels.Table.
type tabulated struct {
	*multiscale
	knots, lift *buffer // the second is [sites, batch]
}

// tableKnot is Knot of src/table.cuh.
type tableKnot struct {
	place, base, floor, below float32
	basis                     [2 * kernels.Shapes]float32
}

func knotsOf(t *kernels.Table) []tableKnot {
	knots, below := make([]tableKnot, len(t.Knots)), 0.0
	for k := range knots {
		knots[k] = tableKnot{place: t.Knots[k], base: t.Base[k], below: float32(below)}
		copy(knots[k].basis[:], t.Basis[k*2*kernels.Shapes:])
		if k < len(t.Floor) {
			knots[k].floor, below = t.Floor[k], below+float64(t.Floor[k])
		}
	}
	return knots
}

func newTabulated(m *multiscale, knots []tableKnot) *tabulated {
	return &tabulated{m, table(m.workspace, knots), m.floats(m.plan.Sites() * m.batch)}
}

func (m *tabulated) Forward(phi, logDet, weights, z kernels.Buffer) {
	m.relay(multiscaleDraw, m.forward, m.relays, weights, z, phi,
		m.logSlope.at(0), m.lift.at(0), m.knots.at(0), num(len(m.plan.Table.Floor)))
	m.sumRows(ptr(logDet), m.logSlope, m.plan.Sites(), m.batch)
}

func (m *tabulated) Lifts(lifts kernels.Buffer) {
	m.sumRows(ptr(lifts), m.lift, m.plan.Sites(), m.batch)
}

// Score passes φ for z too, which its kernel does not read.
func (m *tabulated) Score(gradWeights, factors, weights, phi kernels.Buffer) {
	m.teach(multiscaleScore, gradWeights, weights, phi, phi, ptr(factors), m.copies.data.at(0), m.knots.at(0), num(len(m.plan.Table.Floor)))
}
