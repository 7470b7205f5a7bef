package accumulator

import (
	"math"
	"slices"

	"trimap/internal/theory"
	"trimap/sampler/internal/series"
	"trimap/sampler/stats"
)

// Estimator gives functions of the means of the primaries.
type Estimator interface {
	Means(theory.Observable) []float64
	Estimate(theory.Observable) series.Outcome
	Terms(o theory.Observable, tau float64) []float64
}

// Estimator is the one that results come from.
func (a *Accumulator) Estimator() Estimator {
	if a.Proposals != nil {
		return a.Proposals
	}
	return a.Table
}

// Bare gives the theory's Observables by name, as the chain alone gives them, without the cross-check.
func (a *Accumulator) Bare() map[string]series.Outcome {
	if a.bare == nil {
		a.bare = map[string]series.Outcome{}
		for _, o := range a.Record.Physics.Observables {
			a.bare[o.Name] = a.Estimator().Estimate(o)
		}
	}
	return a.bare
}

// allowsForUnseen reports whether errors get the cross-check's allowance. A run that has drawn few of the
// large weights misses their part of both the mean and the error, and cannot tell that from its own proposals.
func (a *Accumulator) allowsForUnseen() bool { return a.Proposals != nil && a.Record.Coverage != nil }

// Estimate is the Estimator's, with an error that includes what the cross-check finds unseen.
func (a *Accumulator) Estimate(o theory.Observable) series.Outcome {
	return a.allow(o, a.Estimator().Estimate(o))
}

// allow widens the Estimator's error of an observable, for rounding in the files and for what is unseen.
func (a *Accumulator) allow(o theory.Observable, e series.Outcome) series.Outcome {
	if lost := stats.Number(a.storageError(o)); lost > e.Statistical {
		e.Statistical, e.Error = lost, max(e.Error, lost)
	}
	if !a.allowsForUnseen() {
		return e
	}
	_, gradient := o.F(a.Proposals.Means(o))
	shift := 0.0
	for i, p := range o.Primaries {
		shift += gradient[i] * float64(a.Record.Coverage.Allowance[p])
	}
	e.Allow(shift)
	growth := (e.Error / e.Statistical) * (e.Error / e.Statistical)
	e.TauInt *= growth
	e.TauIntError *= growth
	return e
}

// storageError is what an observable may have lost when the correlator's columns were stored. They keep
// the digits of a float32, which do not average out if the samples hardly scatter. Unless the record
// has FullRange, they also kept only its range.
func (a *Accumulator) storageError(o theory.Observable) (lost float64) {
	if !slices.ContainsFunc(o.Primaries, a.inCorrelator) {
		return 0
	}
	least := math.SmallestNonzeroFloat32
	if a.Record.FullRange {
		least = 0
	}
	means := a.Estimator().Means(o)
	_, gradient := o.F(means)
	for i, p := range o.Primaries {
		if a.inCorrelator(p) {
			lost += math.Abs(gradient[i]) * max(0x1p-24*math.Abs(means[i]), least)
		}
	}
	return lost
}

// inCorrelator reports whether a primary serves the correlators alone.
func (a *Accumulator) inCorrelator(primary int) bool {
	d := a.Record.Physics
	counts := func(sector theory.Observable) bool { return sector.Primaries[0] == primary }
	return primary >= d.MainPrimaries && !slices.ContainsFunc(d.Sectors, counts)
}

// LogZRounding is the error that float32 leaves in a log-determinant, an ulp for each
// variable. It is all the error that a nearly exact map has.
func LogZRounding(d *theory.Declaration) float64 { return 0x1p-23 * float64(d.Variables()) }

// logZ allows for the share of Z that the cross-check finds missing.
func (a *Accumulator) logZ() stats.Value {
	logZ := a.Weights.LogMean()
	statistical := math.Hypot(float64(logZ.Error), LogZRounding(a.Record.Physics))
	missed := 0.0
	if a.allowsForUnseen() {
		missed = float64(a.Record.Coverage.Missed.Mean)
		// Equal weights give the right Z whatever range they cover, so a share beyond the range
		// counts only as far as the weights vary.
		if !a.Record.Coverage.ByWeights {
			missed *= 1 - a.Weights.ESS()
		}
	}
	logZ.Statistical = stats.Number(statistical)
	logZ.Error = stats.Number(math.Hypot(statistical, missed))
	return logZ
}
