package diagnose

import (
	"math"

	"trimap/internal/theory"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/record"
	"trimap/sampler/stats"
)

const (
	// crossSigmas is how many combined errors the two chains may differ by. It is wide because the error
	// of the short one is itself uncertain.
	crossSigmas = 5
	// The reference chain needs fewestIndependent samples of an observable for its error to be of any use.
	fewestIndependent = 20
)

// estimates holds the observables of a reference chain, by name.
type estimates = map[string]stats.Estimate

// compared lists the observables that the two chains must agree on: those whose errors are
// nearly Gaussian, and the slowest, in which a sampler fails first.
func compared(d *theory.Declaration) (all []theory.Observable) {
	for _, o := range d.Observables {
		if o.Gaussian || o.Name == d.Timed[0] {
			all = append(all, o)
		}
	}
	return all
}

// compare holds a chain against the estimates from so many samples of the reference chain. It names
// the observable on which they disagree most, or "", and those that the reference is too slow to test.
func compare(own *accumulator.Accumulator, reference estimates, samples int) (worst string, untested []string) {
	limit := float64(crossSigmas)
	for _, o := range compared(own.Record.Physics) {
		other, measured := reference[o.Name]
		mine := own.Bare()[o.Name].Estimate
		otherError := float64(other.Error)
		if !o.Gaussian {
			// A short chain may have met too few of the large values to know its own error.
			otherError = max(otherError, expectedError(mine, own.Table.Rows(), other, samples))
		}
		sigmas := math.Abs(float64(mine.Mean-other.Mean)) / math.Hypot(float64(mine.Error), otherError)

		// An observable that never changed has no τ_int. Either it is nearly constant, or that chain is frozen.
		constant := !other.TauInt.Known()
		slow := 2*float64(other.TauInt)*fewestIndependent >= float64(samples)
		switch {
		case !measured || slow || constant && sigmas > crossSigmas:
			untested = append(untested, o.Name)
		case sigmas > limit:
			worst, limit = o.Name, sigmas
		}
	}
	return worst, untested
}

// expectedError is the error that the other chain would have if its variance were that of the first.
// It is 0 if the first has no variance.
func expectedError(first stats.Estimate, firstSamples int, other stats.Estimate, otherSamples int) float64 {
	if !first.TauInt.Known() {
		return 0
	}
	tau := 0.5
	if other.TauInt.Known() {
		tau = float64(other.TauInt)
	}
	independent := float64(firstSamples) / float64(first.TauInt)
	return float64(first.Error) * math.Sqrt(independent*tau/float64(otherSamples))
}

// lacksComparison reports whether a stored chain left out an observable of its reference chain.
func lacksComparison(r *record.Record) bool {
	for _, o := range compared(r.Physics) {
		if _, measured := r.CrossCheck[o.Name]; !measured {
			return true
		}
	}
	return false
}
