package scan

import (
	"math"
	"slices"

	"trimap/lattice"
)

// At the critical point a quantity that crosses still differs from its limit, by a term in L^(−ω). Its
// slope grows as L^(1/ν). So a crossing nears the critical point as L^(−p), with p = 1/ν + ω: about 2.75 in two
// dimensions, 2.4 in three and 2 in four. Small lattices may be slower, so the error reaches to slowPower.
const usualPower, slowPower = 2.5, 1.5

// distance is that of a crossing from the critical point, up to a factor. It takes ν = 1, which matters
// only where the sizes do not grow by a constant factor.
func distance(sizes [2]int, power float64) float64 {
	small, large := float64(sizes[0]), float64(sizes[1])
	return (math.Pow(small, 1-power) - math.Pow(large, 1-power)) / (large - small)
}

// extrapolate takes the crossings of three sizes to an infinite lattice. drift is what that leaves open.
func extrapolate(earlier, last transition) (e estimate, drift float64) {
	// rest is how many times its last step a crossing has yet to go.
	rest := func(power float64) float64 {
		return 1 / (distance(earlier[0].Sizes, power)/distance(last[0].Sizes, power) - 1)
	}
	usual := rest(usualPower)
	limit := func(i int) estimate { return mix([]estimate{last[i].estimate, earlier[i].estimate}, 1+usual, -usual) }

	// A step that is lost in its noise may still be as large as that.
	step := mix([]estimate{last[0].estimate, earlier[0].estimate}, 1, -1)
	drift = math.Hypot(step.mean, step.err()) * (rest(slowPower) - usual)
	drift = math.Hypot(drift, math.Hypot((1+usual)*last[0].coarse, usual*earlier[0].coarse))
	// The quantities have their own corrections, and one limit.
	e = limit(0)
	for i := 1; i < len(last); i++ {
		drift = math.Hypot(drift, limit(i).mean-e.mean)
	}
	return e, drift
}

// largestCorrection bounds the share by which ξ/L at the critical point differs from its limit, times L.
// The crossings of sizes from 3 to 16 gave at most 0.75, for the hopping action with λ = 0.022, 1
// and 50 in two dimensions and 1.1 in three. validate/scan_test.go holds it to other theories.
const largestCorrection = 1

// bound gives the critical point from two sizes, which cannot show how their crossing drifts. It takes
// the crossing of ξ/L, which drifts the least. The curves at the critical point lie no further apart than
// their corrections allow, and their slope turns that into a distance.
func bound(t transition) (e estimate, drift float64) {
	c := t[max(slices.IndexFunc(t, func(c Crossing) bool { return c.Observable == lattice.LengthRatio }), 0)]
	gap := largestCorrection * c.height * (1/float64(c.Sizes[0]) - 1/float64(c.Sizes[1]))
	drift = math.Hypot(gap/c.slope, c.coarse)
	for _, other := range t {
		drift = math.Hypot(drift, other.mean-c.mean)
	}
	return c.estimate, drift
}
