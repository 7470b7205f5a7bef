package sampler

import (
	"fmt"
	"math"

	"trimap/internal/philox"
	"trimap/kernels"
	"trimap/sampler/stats"
)

const (
	// quadratureProposals is the number on which two rules are compared.
	quadratureProposals = 256
	// maxNodes is where doubling stops.
	maxNodes = 256
)

// convergeQuadrature doubles the nodes until doubling them once more no longer
// changes the proposals. The paper's log-determinant is that of the exact
// integral, so with too few nodes Metropolis would target the wrong density.
func (e *imh) convergeQuadrature() error {
	plan, ok := e.model.Plan.(*kernels.Rectified)
	if !ok {
		return nil
	}
	t := &e.record.Tuned
	t.Quadrature = max(t.Quadrature, len(plan.Nodes))
	coarse, err := e.probe(t.Quadrature)
	if err != nil {
		return err
	}
	for {
		nodes := max(2*t.Quadrature, 4)
		fine, err := e.probe(nodes)
		if err != nil {
			return err
		}
		change, rounding := compareRules(coarse, fine, float64(plan.Sites()))
		// A shift of log w by δ moves log Z by at most δ and an observable by at
		// most δ standard deviations, against errors of order 1/√samples.
		if change <= max(min(1e-3, 0.05/math.Sqrt(float64(e.record.Samples))), rounding) {
			t.QuadratureError = 0
			return nil
		}
		t.Quadrature, t.QuadratureError, coarse = nodes, change, fine
		if nodes >= maxNodes {
			return nil
		}
	}
}

// probe returns log w and the virial sum of the same proposals under a rule.
func (e *imh) probe(nodes int) (values [][2]float64, err error) {
	p, err := e.newProposer(e.model.WithQuadrature(nodes).Plan, 4*lanes, false)
	if err != nil {
		return nil, err
	}
	defer p.free()
	sites := float64(e.model.Plan.Sites())
	err = e.survey(p, philox.Pilot, e.record.Tuned.Scale, quadratureProposals, func(row []float64) {
		values = append(values, [2]float64{row[colLogWeight], sites * row[colVirial]})
	})
	return values, err
}

// compareRules returns the rms change of log w, and what rounding φ to float32
// may change it by: δS = Σ ∂S/∂φ δφ is some ulps of the virial sum's terms.
func compareRules(coarse, fine [][2]float64, sites float64) (change, rounding float64) {
	n := 0.0
	for i, f := range fine {
		if d := f[0] - coarse[i][0]; stats.Number(d).Known() {
			n++
			change += d * d
			rounding += math.Pow(math.Abs(f[1])+sites, 2)
		}
	}
	if n == 0 {
		return 0, 0
	}
	return math.Sqrt(change / n), 0x1p-21 * math.Sqrt(rounding/n)
}

func (e *imh) noteQuadrature() {
	if plan, ok := e.model.Plan.(*kernels.Rectified); ok && e.record.Tuned.Quadrature != len(plan.Nodes) {
		e.record.Notes = append(e.record.Notes, fmt.Sprintf(
			"raised the quadrature from %d to %d nodes for sampling, because the map's integral had not converged", len(plan.Nodes), e.record.Tuned.Quadrature))
	}
}
