package tally

import (
	"math"

	"trimap/lattice"
	"trimap/sampler/internal/series"
	"trimap/sampler/stats"
)

// Estimator gives functions of the means of the primaries.
type Estimator interface {
	Means(lattice.Observable) []float64
	Estimate(lattice.Observable) series.Outcome
	Terms(o lattice.Observable, tau float64) []float64
}

// Estimator is the one that results come from.
func (t *Tally) Estimator() Estimator {
	if t.Proposals != nil {
		return t.Proposals
	}
	return t.Table
}

// unseenFactor turns the shift that the cross-check finds into an error of weighted
// proposals. A run that has seen little of the weights' tail is both too low and too
// sure, and there the shift is large. The factor is below 1 because the shift is noisy.
// TestCoverage in validate/ holds it to the coverage of the errors.
const unseenFactor = 0.5

func (t *Tally) allowsForUnseen() bool { return t.Proposals != nil && t.Record.Coverage != nil }

// Estimate is the Estimator's, with an error that includes what the cross-check
// finds unseen. bare is the error without that.
func (t *Tally) Estimate(o lattice.Observable) (e series.Outcome, bare stats.Number) {
	e = t.Estimator().Estimate(o)
	bare = e.Error
	if t.allowsForUnseen() {
		_, gradient := o.F(t.Proposals.Means(o))
		shift := 0.0
		for i, p := range o.Primaries {
			shift += gradient[i] * float64(t.Record.Coverage.Unseen[p])
		}
		e.Error = stats.Number(math.Hypot(float64(bare), unseenFactor*shift))
		growth := (e.Error / bare) * (e.Error / bare)
		e.TauInt, e.TauIntError = e.TauInt*growth, e.TauIntError*growth
	}
	return e, bare
}

// LogZRounding is the error that float32 leaves in a log-determinant, an ulp for each
// variable. It is all the error that a nearly exact map has.
func LogZRounding(d *lattice.Declaration) float64 { return 0x1p-23 * float64(d.Variables()) }

func (t *Tally) logZ() stats.Value {
	logZ := t.Weights.LogMean()
	err := float64(logZ.Error)
	if t.allowsForUnseen() {
		// What lies beyond the range of even weights takes nothing from their mean.
		missed := float64(t.Record.Coverage.Missed.Mean)
		if !t.Record.Coverage.ByWeights {
			missed *= 1 - t.Weights.ESS()
		}
		err = math.Hypot(err, missed)
	}
	logZ.Error = stats.Number(math.Hypot(err, LogZRounding(t.Record.Physics)))
	return logZ
}
