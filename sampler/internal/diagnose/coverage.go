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

// The thresholds of the warning from the cross-check.
const (
	// A shift counts from shiftSigmas, or from firmShiftSigmas once it rests on
	// manyMissed configurations more than any chain leaves out.
	shiftSigmas, firmShiftSigmas, manyMissed = 4, 2.5, 10
	// falseAlarm is the chance of reporting a map that misses just the tolerated share.
	falseAlarm = 0.01
	// A shift from jumps counts from rareSigmas of the chain's errors, and
	// rareSupport of its own.
	rareSigmas, rareSupport = 1, 2.5
)

func (r *review) crossCheck() {
	if c := r.Coverage; c != nil && len(c.Stranded) > 0 {
		r.LogZ = nil
		r.warn("another phase, with %s near %.3g, may be about as likely as the one that was sampled, and no move carries a lattice of this size between the two, so their weights are unchecked and log Z is withheld: use a smaller lattice, or move away from the first-order transition",
			r.Physics.Order.Symbol, c.Stranded[0])
	}
	findings := r.missed()
	if name := r.comparison(); name != "" {
		findings = append(findings, fmt.Sprintf("%s is %v there and %v here", name, r.CrossCheck[name], r.Observables[name]))
	}
	judge, found := r.Physics.Reference, strings.Join(findings, "; ")
	switch {
	case findings == nil:
		r.rare()
	case r.Method == record.IMH:
		r.LogZ = nil
		r.blame("the map misses part of the distribution that a short %s run finds (%s), so log Z is withheld and the observables may be far off: use sample --method %[1]s, or %[3]s",
			judge, found, r.retrain())
	case r.Method == judge:
		r.warn("the chain misses part of the distribution that a second, short one finds (%s), so the observables may be far off: raise --samples until it meets such rare configurations many times", found)
	default:
		r.warn("the chain misses part of the distribution that a short %s run finds (%s), as it does behind a barrier that it cannot cross, so the observables may be far off: use --method %[1]s", judge, found)
	}
}

// comparison names the observable on which the two chains disagree most, or is "". It warns of those
// that the reference chain cannot test.
func (r *review) comparison() string {
	if r.Coverage == nil || r.CrossCheck == nil {
		return ""
	}
	worst, untested := compare(r.accumulator, r.CrossCheck, r.Coverage.Samples)
	if untested != nil {
		r.warn("the cross-check could not test %s: a %s run of %d samples moves too slowly there, so compare with a long sample --method %[2]s",
			strings.Join(untested, " and "), r.Physics.Reference, r.Coverage.Samples)
	}
	return worst
}

// missed says what share of the judge's configurations the chain has not reached, if that matters.
func (r *review) missed() (findings []string) {
	c := r.Coverage
	if c == nil {
		return nil
	}
	// Missing a share m lowers log Z by m, which is harmless within its error. And any
	// chain of n independent configurations leaves about 1/n beyond each of its extremes.
	tolerated, natural := 0.0, 2*float64(len(r.Physics.RangeChecked))/float64(r.Rows)
	if r.Method == record.IMH {
		tolerated, natural = float64(r.accumulator.Weights.LogMean().Error), natural/float64(r.Acceptance)
	} else {
		_, tau := r.slowest()
		natural *= 2 * tau
	}
	if c.ByWeights {
		natural = 0
	}
	tolerated += 1.5 * natural // it scatters by a third from chain to chain
	limit, firm := float64(shiftSigmas), (float64(c.Missed.Mean)-natural)*float64(c.Samples) >= manyMissed
	if firm {
		limit = firmShiftSigmas
	}
	name := r.farthest(limit, func(o theory.Observable) stats.Number {
		if o.Name == r.Physics.Identity || o.HeavyTailed && !firm {
			return 0
		}
		return c.Shifts[o.Name] / r.Bare[o.Name].Error
	})
	if name != "" || exceeds(c, tolerated) {
		findings = append(findings, fmt.Sprintf("about %.3g %% of it lies beyond what the chain reached", math.Round(1e4*float64(c.Missed.Mean))/100))
	}
	if name != "" {
		findings = append(findings, fmt.Sprintf("that would change %s by %+.2g", name, c.Shifts[name]))
	}
	return findings
}

// rare warns of configurations that the judge's jumps find, and the chain has not.
func (r *review) rare() {
	if r.Coverage == nil {
		return
	}
	name := r.farthest(rareSigmas, func(o theory.Observable) stats.Number {
		shift := r.Coverage.Rare[o.Name]
		if math.Abs(float64(shift.Mean)) < rareSupport*float64(shift.Error) {
			return 0
		}
		// Jumps also find the tail that the error already allows for, so that part counts double.
		bare, whole := float64(r.Bare[o.Name].Error), float64(r.Observables[o.Name].Error)
		return shift.Mean / stats.Number(math.Sqrt(2*whole*whole-bare*bare))
	})
	if name == "" {
		return
	}
	next := "raise --samples until it meets them"
	if r.Method != r.Physics.Reference {
		next = "use sample --method " + r.Physics.Reference + " with many --samples"
	}
	r.blame("the chain misses rare configurations that lie behind a barrier, and they would change %s by %v: %s", name, r.Coverage.Rare[name], next)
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

// exceeds reports whether twice the tolerated share is missed, and significantly
// more than once. The missed configurations are rare events, in runs of 2 τ_int.
func exceeds(c *record.Coverage, tolerated float64) bool {
	independent := float64(c.Samples)
	if c.Missed.TauInt.Known() {
		independent /= 2 * float64(c.Missed.TauInt)
	}
	count, expected := math.Round(float64(c.Missed.Mean)*independent), tolerated*independent
	return count >= 2 && count <= float64(c.Samples) && expected >= 0 && count > 2*expected &&
		distuv.Poisson{Lambda: expected}.Survival(count-1) < falseAlarm
}
