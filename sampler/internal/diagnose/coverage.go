package diagnose

import (
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

	"trimap/lattice"
	"trimap/sampler/internal/record"
	"trimap/sampler/stats"
)

// The thresholds of the warning from the cross-check.
const (
	crossSigmas = 5
	// A shift counts from shiftSigmas, or from firmShiftSigmas once it rests on
	// manyMissed configurations.
	shiftSigmas, firmShiftSigmas, manyMissed = 4, 2.5, 10
	// falseAlarm is the chance of reporting a map that misses just the tolerated share.
	falseAlarm = 0.01
)

func (r *review) crossCheck() {
	var findings []string
	if c := r.Coverage; c != nil {
		// Missing a share m lowers log Z by m, which is harmless within its error.
		tolerated := float64(r.tally.Weights.LogMean().Error)
		if !c.ByWeights {
			// Any chain of n configurations leaves about 1/n beyond each of its extremes.
			tolerated += 2 * float64(len(r.Physics.Ranged)) / (float64(r.Rows) * float64(r.Acceptance))
		}
		limit, firm := float64(shiftSigmas), float64(c.Missed.Mean)*float64(c.Samples) >= manyMissed
		if firm {
			limit = firmShiftSigmas
		}
		name := r.farthest(limit, func(o lattice.Observable) stats.Number {
			if o.Name == r.Physics.Identity || o.Fragile && !firm {
				return 0
			}
			return c.Shifts[o.Name] / r.Observables[o.Name].Error
		})
		if name != "" || exceeds(c, tolerated) {
			findings = append(findings, fmt.Sprintf("about %.3g %% of it lies beyond what the proposals reached", math.Round(1e4*float64(c.Missed.Mean))/100))
		}
		if name != "" {
			findings = append(findings, fmt.Sprintf("that would change %s by %+.2g", name, c.Shifts[name]))
		}
	}
	name := r.farthest(crossSigmas, func(o lattice.Observable) stats.Number {
		own, other := r.Observables[o.Name], r.CrossCheck[o.Name]
		if measured := other.Error != 0; !measured || !o.Steady {
			return 0
		}
		return (own.Mean - other.Mean) / stats.Number(math.Hypot(float64(own.Error), float64(other.Error)))
	})
	if name != "" {
		findings = append(findings, fmt.Sprintf("%s is %v there and %v here", name, r.CrossCheck[name], r.Observables[name]))
	}
	if findings != nil {
		r.LogZ = nil
		r.warn("the map misses part of the distribution that a short %s run finds (%s), so log Z is withheld and the observables may be far off: use sample --method %[1]s, or %[3]s",
			r.Physics.Judge, strings.Join(findings, "; "), retrain)
	}
}

// farthest names the observable that is the most errors off, or none within the limit.
func (r *review) farthest(limit float64, sigmas func(lattice.Observable) stats.Number) (worst string) {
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
