package sampler

import (
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/stat/distuv"

	"trimap/lattice"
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

func (t *tally) diagnoseCrossCheck(r *Result) {
	var findings []string
	if c := t.record.Coverage; c != nil {
		// Missing a share m lowers log Z by m, which is harmless within its error.
		tolerated := float64(t.weights.LogMean().Error)
		if !c.ByWeights {
			// Any chain of n configurations leaves about 1/n beyond each of its extremes.
			tolerated += 2 * float64(len(ranged)) / (float64(r.Samples) * float64(r.Acceptance))
		}
		// One ordinary configuration from the far tail can move binder by several errors.
		limit, names := float64(shiftSigmas), []string{lattice.ActionDensity, lattice.AbsMagnetization, lattice.ChiAbs, lattice.ChiTwoPoint, lattice.Phi2}
		if float64(c.Missed.Mean)*float64(c.Samples) >= manyMissed {
			limit, names = firmShiftSigmas, append(names, lattice.Binder)
		}
		name := farthest(limit, func(name string) stats.Number { return c.Shifts[name] / r.Observables[name].Error }, names...)
		if name != "" || c.exceeds(tolerated) {
			findings = append(findings, fmt.Sprintf("about %.3g %% of it lies beyond what the proposals reached", math.Round(1e4*float64(c.Missed.Mean))/100))
		}
		if name != "" {
			findings = append(findings, fmt.Sprintf("that would change %s by %+.2g", name, c.Shifts[name]))
		}
	}
	// Means only: the errors of chi_abs and binder are far from Gaussian on a short run.
	name := farthest(crossSigmas, func(name string) stats.Number {
		own, other := r.Observables[name], t.record.CrossCheck[name]
		if other.Error == 0 { // not measured
			return 0
		}
		return (own.Mean - other.Mean) / stats.Number(math.Hypot(float64(own.Error), float64(other.Error)))
	}, lattice.ActionDensity, lattice.AbsMagnetization, lattice.Phi2)
	if name != "" {
		findings = append(findings, fmt.Sprintf("%s is %v there and %v here", name, t.record.CrossCheck[name], r.Observables[name]))
	}
	if findings != nil {
		r.LogZ = nil
		r.warn("the map misses part of the distribution that a short cluster run finds (%s), so log Z is withheld and the observables may be far off: use sample --method cluster, or %s",
			strings.Join(findings, "; "), retrain)
	}
}

// farthest names the observable that is the most errors off, or none within the limit.
func farthest(limit float64, sigmas func(name string) stats.Number, names ...string) (worst string) {
	for _, name := range names {
		if d := math.Abs(float64(sigmas(name))); d > limit {
			worst, limit = name, d
		}
	}
	return worst
}

// exceeds reports whether twice the tolerated share is missed, and significantly
// more than once. The missed configurations are rare events, in runs of 2 τ_int.
func (c *coverage) exceeds(tolerated float64) bool {
	independent := float64(c.Samples)
	if c.Missed.TauInt.Known() {
		independent /= 2 * float64(c.Missed.TauInt)
	}
	count, expected := math.Round(float64(c.Missed.Mean)*independent), tolerated*independent
	return count >= 2 && count <= float64(c.Samples) && expected >= 0 && count > 2*expected &&
		distuv.Poisson{Lambda: expected}.Survival(count-1) < falseAlarm
}
