package bench

import (
	"math"
	"slices"

	"trimap/sampler"
)

// The grid of the search: leapfrog steps from 1 to 5,120 in factors of about √2
// that include the default, and acceptances around the default.
var (
	leapfrogs   = []int{1, 2, 3, 5, 7, 10, 14, 20, 28, 40, 56, 80, 112, 160, 224, 320, 448, 640, 896, 1280, 1792, 2560, 3584, 5120}
	acceptances = []float64{0.5, 0.6, 0.7, 0.8, 0.9, 0.95}
)

// searchHMC finds the setting of least cost by descent along one axis at a time:
// the number of steps, the acceptance, and the steps again. The first descent
// starts at L steps and looks furthest past a rise, since costs are noisy.
func searchHMC(size int, cost func(setting) float64) setting {
	at := func(steps, acceptance int) setting {
		return setting{sampler.MethodHMC, leapfrogs[steps], acceptances[acceptance]}
	}
	steps, _ := slices.BinarySearch(leapfrogs, min(size, slices.Max(leapfrogs)))
	acceptance := slices.Index(acceptances, 0.7)
	alongSteps := func(i int) float64 { return cost(at(i, acceptance)) }
	steps = descend(steps, len(leapfrogs), 3, alongSteps)
	before := acceptance
	acceptance = descend(acceptance, len(acceptances), 2, func(i int) float64 { return cost(at(steps, i)) })
	if acceptance != before {
		steps = descend(steps, len(leapfrogs), 2, alongSteps)
	}
	return at(steps, acceptance)
}

// descend returns the cheapest index in [0, n) that it meets, going up and then
// down from start until it is patience places past the cheapest so far.
func descend(start, n, patience int, cost func(int) float64) int {
	best, least := start, math.Inf(1)
	for _, direction := range []int{1, -1} {
		for i := start; i >= 0 && i < n && (i-best)*direction <= patience; i += direction {
			if c := cost(i); c < least {
				best, least = i, c
			}
		}
	}
	return best
}
