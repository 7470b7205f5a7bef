package chain

import (
	"fmt"
	"math"
	"slices"

	"trimap/internal/theory"
	"trimap/sampler/internal/record"
	"trimap/sampler/stats"
)

const (
	// quadratureProposals is the number on which two rules are compared.
	quadratureProposals = 256
	// maxNodes is where doubling stops.
	maxNodes = 256
)

// Quadrature doubles the nodes until doubling them once more no longer
// changes the proposals. The paper's log-determinant is that of the exact
// integral, so with too few nodes Metropolis would target the wrong density.
//
// The map was trained with the given nodes, and with returns a Survey on others.
func tuneQuadrature(rec *record.Record, trained int, with func(nodes int) Survey) error {
	t := &rec.Tuned
	t.Quadrature = max(t.Quadrature, trained)
	coarse, err := probe(rec, with(t.Quadrature))
	if err != nil {
		return err
	}
	for {
		nodes := max(2*t.Quadrature, 4)
		fine, err := probe(rec, with(nodes))
		if err != nil {
			return err
		}
		change, rounding := compareRules(coarse, fine, float64(rec.Physics.Sites))
		// A shift of log w by δ moves log Z by at most δ and an observable by at
		// most δ standard deviations, against errors of order 1/√samples.
		if change <= max(min(1e-3, 0.05/math.Sqrt(float64(rec.Samples))), rounding) {
			t.QuadratureError = 0
			return nil
		}
		t.Quadrature, t.QuadratureError, coarse = nodes, change, fine
		if nodes >= maxNodes {
			return nil
		}
	}
}

// probe returns log w of some proposals, and the sum behind the theory's identity,
// such as the virial sum.
func probe(rec *record.Record, survey Survey) (values [][2]float64, err error) {
	d := rec.Physics
	identity := record.Measured + slices.IndexFunc(d.Columns, func(c theory.Column) bool { return c.Name == d.Identity })
	err = survey(rec.Tuned.Scale, quadratureProposals, func(row []float64) {
		values = append(values, [2]float64{row[record.LogWeight], float64(d.Sites) * row[identity]})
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

// NoteQuadrature tells the user if Quadrature added nodes.
func noteQuadrature(rec *record.Record, trained int) {
	if rec.Tuned.Quadrature != trained {
		rec.Notes = append(rec.Notes, fmt.Sprintf(
			"raised the quadrature from %d to %d nodes for sampling, because the map's integral had not converged", trained, rec.Tuned.Quadrature))
	}
}
