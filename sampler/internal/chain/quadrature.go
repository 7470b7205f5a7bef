package chain

import (
	"math"
	"slices"

	"trimap/internal/maps"
	"trimap/internal/philox"
	"trimap/internal/simd"
	"trimap/internal/theory"
	"trimap/sampler/internal/record"
	"trimap/sampler/stats"
)

const (
	// quadratureProposals is the number on which two rules are compared.
	quadratureProposals = 256
	// The doubled rule has at least minNodes, and the doubling stops at maxNodes.
	minNodes, maxNodes = 4, 256
	// A shift of log w by δ moves log Z by at most δ, and an observable by at most δ standard deviations, against
	// errors of order 1/√samples. So δ may be errorShare of that, and never more than largestChange.
	errorShare, largestChange = 0.05, 1e-3
)

// trainedNodes is the size of the quadrature that the map was trained with, or 0 if it has none.
func (e *imh) trainedNodes() int { return maps.Of(e.model.Theory, e.model.Spec).Nodes() }

// tuneQuadrature doubles the nodes until doubling them once more no longer changes the proposals. The map's
// log-determinant is that of the exact integral, so with too few nodes Metropolis would target the wrong density.
func (e *imh) tuneQuadrature() error {
	t := &e.record.Tuned
	t.Quadrature = max(t.Quadrature, e.trainedNodes())
	if t.Quadrature == 0 {
		return nil
	}
	tolerance := min(largestChange, errorShare/math.Sqrt(float64(e.record.Samples)))
	coarse, err := e.probe(t.Quadrature)
	if err != nil {
		return err
	}
	for {
		nodes := max(2*t.Quadrature, minNodes)
		fine, err := e.probe(nodes)
		if err != nil {
			return err
		}
		change, rounding := compareRules(coarse, fine, float64(e.record.Physics.Sites))
		if change <= max(tolerance, rounding) {
			t.QuadratureError = 0
			return nil
		}
		t.Quadrature, t.QuadratureError = nodes, change
		if nodes >= maxNodes {
			return nil
		}
		coarse = fine
	}
}

// probed is one proposal's log w, and the sum behind the theory's identity, such as Σ φ ∂S/∂φ.
type probed struct{ logW, identity float64 }

// probe draws some pilot proposals with a quadrature of so many nodes.
func (e *imh) probe(nodes int) (values []probed, err error) {
	p, err := e.newProposer(e.model.WithQuadrature(nodes).Plan, 4*simd.Lanes, false)
	if err != nil {
		return nil, err
	}
	defer p.Free()
	d := e.record.Physics
	identity := slices.IndexFunc(d.Columns, func(c theory.Column) bool { return c.Name == d.Identity })
	err = e.survey(p, philox.Pilot, e.record.Tuned.Scale, quadratureProposals, func(row []float64) {
		values = append(values, probed{row[record.LogWeight], float64(d.Sites) * row[record.Measured+identity]})
	})
	return values, err
}

// compareRules returns the rms change of log w, and what rounding φ to float32 may change it by:
// δS = Σ ∂S/∂φ δφ is a few units in the last place of the identity's sum.
func compareRules(coarse, fine []probed, sites float64) (change, rounding float64) {
	n := 0.0
	for i, f := range fine {
		if d := f.logW - coarse[i].logW; stats.Number(d).Known() {
			n++
			change += d * d
			rounding += math.Pow(math.Abs(f.identity)+sites, 2)
		}
	}
	if n == 0 {
		return 0, 0
	}
	return math.Sqrt(change / n), 0x1p-21 * math.Sqrt(rounding/n)
}
