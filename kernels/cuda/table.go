//go:build trimapcuda

package cuda

import (
	"trimap/internal/theory/gpu"
	"trimap/kernels"
)

// table launches the kernels of src/table.cuh.
type table struct {
	scorer
	knots, bins arg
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
			knots[k].floor = t.Floor[k]
			below += float64(t.Floor[k])
		}
	}
	return knots
}

func newTable(m *multiscale) kernels.Transport {
	t := m.plan.Table
	return table{newScorer(m), gpu.Table(m, knotsOf(t)), gpu.Int(len(t.Floor))}
}

// secondsPerBin was fitted to the stand-in's clock for the default maps. A thread passes over its table three times.
const secondsPerBin = 0.7e-6

func tableSeconds(p *kernels.Multiscale, _ int) float64 {
	return secondsPerBin * float64(len(p.Table.Floor))
}

func (c table) Forward(phi, logDet, weights, z kernels.Buffer) {
	c.draw("multiscale_draw", logDet, inputs{weights, z, phi}, ptr(c.lift), c.knots, c.bins)
}

func (c table) Score(gradWeights, factors, weights, phi kernels.Buffer) {
	c.score("multiscale_score", gradWeights, factors, weights, phi, c.knots, c.bins)
}
