package scan

import (
	"math"
	"slices"

	"trimap/internal/theory"
	"trimap/lattice"
)

// distance is that of a crossing from the critical point, up to a factor, for a power as theory.Critical
// defines it. It takes ν = 1, which matters only where the sizes do not grow by a constant factor.
func distance(sizes [2]int, power float64) float64 {
	small, large := float64(sizes[0]), float64(sizes[1])
	return (math.Pow(small, 1-power) - math.Pow(large, 1-power)) / (large - small)
}

// extrapolate takes the crossings of three sizes to an infinite lattice. drift is what that leaves open.
func extrapolate(earlier, last transition, c theory.Critical) (e estimate, drift float64) {
	// rest is how many times its last step a crossing has yet to go.
	rest := func(power float64) float64 {
		return 1 / (distance(earlier[0].Sizes, power)/distance(last[0].Sizes, power) - 1)
	}
	usual := rest(c.Power)
	limit := func(i int) estimate { return mix([]estimate{last[i].estimate, earlier[i].estimate}, 1+usual, -usual) }

	// A step that is lost in its noise may still be as large as that.
	step := mix([]estimate{last[0].estimate, earlier[0].estimate}, 1, -1)
	drift = math.Hypot(step.mean, step.err()) * (rest(c.SlowPower) - usual)
	drift = math.Hypot(drift, math.Hypot((1+usual)*last[0].coarse, usual*earlier[0].coarse))
	// The quantities have their own corrections, and one limit.
	e = limit(0)
	for i := 1; i < len(last); i++ {
		drift = math.Hypot(drift, limit(i).mean-e.mean)
	}
	return e, drift
}

// bound gives the critical point from two sizes, which cannot show how their crossing drifts. It takes
// the crossing of ξ/L, which drifts the least. The curves at the critical point lie no further apart than
// their corrections allow, and their slope turns that into a distance.
func bound(t transition, correction float64) (e estimate, drift float64) {
	ofLength := slices.IndexFunc(t, func(c Crossing) bool { return c.Observable == lattice.LengthRatio })
	c := t[max(ofLength, 0)]
	gap := correction * c.height * (1/float64(c.Sizes[0]) - 1/float64(c.Sizes[1]))
	drift = math.Hypot(gap/c.slope, c.coarse)
	for _, other := range t {
		drift = math.Hypot(drift, other.mean-c.mean)
	}
	return c.estimate, drift
}
