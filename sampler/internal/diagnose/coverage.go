package diagnose

import (
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

	"trimap/internal/theory"
	"trimap/sampler/internal/record"
	"trimap/sampler/stats"
)

// The thresholds of the warnings from the cross-check.
const (
	// The missed configurations matter if they would shift an observable by shiftSigmas of its errors. If there
	// are manyMissed more of them than any chain leaves out, the shift is no fluke, and firmShiftSigmas are enough.
	shiftSigmas, firmShiftSigmas, manyMissed = 4, 2.5, 10
	// naturalMargin multiplies the share that any chain leaves out, which scatters by a third from chain to chain.
	naturalMargin = 1.5
	// falseAlarm is the chance of reporting a map that misses just the tolerated share.
	falseAlarm = 0.01
	// A shift from jumps counts from rareSigmas of the chain's errors, and rareSupport of its own.
	rareSigmas, rareSupport = 1, 2.5
)

// isReference reports whether the chain is of the same method as its reference chain.
func (r *review) isReference() bool { return r.Method == r.Physics.Reference }

func (r *review) crossCheck() {
	if r.Coverage == nil {
		return
	}
	r.stranded()
	evidence := r.missed()
	if name := r.comparison(); name != "" {
		there, here := r.CrossCheck[name], r.Observables[name]
		evidence = append(evidence, fmt.Sprintf("%s is %v there and %v here", name, there, here))
	}
	method := r.Physics.Reference
	found := strings.Join(evidence, "; ")
	switch {
	case evidence == nil:
		r.rare()
	case r.Weighted():
		r.LogZ = nil
		r.blame("the map misses part of the distribution that a short "+method+" run finds",
			" (%s), so log Z is withheld and the observables may be far off: use sample --method %s, or %s",
			found, method, r.retrain())
	case r.isReference():
		r.warn("the chain misses part of the distribution that a second, short one finds", " (%s), so the "+
			"observables may be far off: raise --samples until it meets such rare configurations many times", found)
	default:
		r.warn("the chain misses part of the distribution that a short "+method+" run finds", " (%s), as it does "+
			"behind a barrier that it cannot cross, so the observables may be far off: use --method %s", found, method)
	}
}

// stranded warns of a phase that not even the reference chain can reach.
func (r *review) stranded() {
	if len(r.Coverage.Stranded) == 0 {
		return
	}
	r.LogZ = nil
	finding := fmt.Sprintf("another phase, with %s near %.3g, may be about as likely as the one that was sampled, "+
		"and no move carries a lattice of this size between the two", r.Physics.Order.Symbol, r.Coverage.Stranded[0])
	r.warn(finding, ", so their weights are unchecked and log Z is withheld: "+
		"use a smaller lattice, or move away from the first-order transition")
}

// comparison names the observable on which the two chains disagree most, or is "". It warns of those
// that the reference chain cannot test.
func (r *review) comparison() string {
	if r.CrossCheck == nil {
		return ""
	}
	worst, untested := compare(r.own, r.CrossCheck, r.CrossCheckSamples)
	if untested != nil {
		r.warn("the cross-check could not test "+strings.Join(untested, " and "),
			": a %s run of %d samples moves too slowly there, so compare with a long sample --method %[1]s",
			r.Physics.Reference, r.CrossCheckSamples)
	}
	return worst
}

// naturalShare is what a sound chain misses. One of n independent configurations leaves about 1/n
// of the distribution beyond each of its extremes.
func (r *review) naturalShare() float64 {
	if r.Coverage.ByWeights {
		return 0
	}
	share := 2 * float64(len(r.Physics.RangeChecked)) / float64(r.Rows)
	if r.Weighted() {
		return share / float64(r.Acceptance)
	}
	_, tau := r.slowest()
	return share * (2 * tau)
}

// missed says what share of the reference chain's configurations the chain has not reached, if that matters.
func (r *review) missed() (evidence []string) {
	c := r.Coverage
	natural := r.naturalShare()
	tolerated := naturalMargin * natural
	if r.Weighted() { // Missing a share m lowers log Z by m, which is harmless within its error.
		tolerated += float64(r.own.Weights.LogMean().Error)
	}
	firm := (float64(c.Missed.Mean)-natural)*float64(c.Samples) >= manyMissed
	limit := float64(shiftSigmas)
	if firm {
		limit = firmShiftSigmas
	}
	name := r.farthest(limit, func(o theory.Observable) stats.Number {
		if o.Name == r.Physics.Identity || o.HeavyTailed && !firm {
			return 0
		}
		return c.Shifts[o.Name] / r.own.Bare()[o.Name].Error
	})
	if name != "" || exceeds(c, tolerated) {
		percent := math.Round(1e4*float64(c.Missed.Mean)) / 100
		evidence = append(evidence, fmt.Sprintf("about %.3g %% of it lies beyond what the chain reached", percent))
	}
	if name != "" {
		evidence = append(evidence, fmt.Sprintf("that would change %s by %+.2g", name, c.Shifts[name]))
	}
	return evidence
}

// rare warns of configurations that the jumps of the reference chain find, and the chain has not.
func (r *review) rare() {
	name := r.farthest(rareSigmas, func(o theory.Observable) stats.Number {
		shift := r.Coverage.Rare[o.Name]
		if math.Abs(float64(shift.Mean)) < rareSupport*float64(shift.Error) {
			return 0
		}
		// Jumps also find the tail that the error already allows for, so the square of the allowance counts double.
		bare, whole := float64(r.own.Bare()[o.Name].Error), float64(r.Observables[o.Name].Error)
		return shift.Mean / stats.Number(math.Sqrt(2*whole*whole-bare*bare))
	})
	if name == "" {
		return
	}
	advice := "raise --samples until it meets them"
	if !r.isReference() {
		advice = "use sample --method " + r.Physics.Reference + " with many --samples"
	}
	finding := fmt.Sprintf("the chain misses rare configurations that lie behind a barrier, "+
		"and they would change %s by %v", name, r.Coverage.Rare[name])
	r.blame(finding, ": %s", advice)
}

// farthest names the observable that is the most errors off, or none within the limit.
func (r *review) farthest(limit float64, sigmas func(theory.Observable) stats.Number) (worst string) {
	for _, o := range r.Physics.Observables {
		if d := math.Abs(float64(sigmas(o))); d > limit {
			worst, limit = o.Name, d
		}
	}
	return worst
}

// exceeds reports whether more than twice the tolerated share is missed, in at least two independent events,
// and whether chance is unlikely to give so many. The missed configurations come in runs of 2 τ_int.
func exceeds(c *record.Coverage, tolerated float64) bool {
	independent := float64(c.Samples)
	if c.Missed.TauInt.Known() {
		independent /= 2 * float64(c.Missed.TauInt)
	}
	count := math.Round(float64(c.Missed.Mean) * independent)
	expected := tolerated * independent
	return count >= 2 && count <= float64(c.Samples) && expected >= 0 && count > 2*expected &&
		distuv.Poisson{Lambda: expected}.Survival(count-1) < falseAlarm
}
