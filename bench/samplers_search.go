package bench

import (
	"cmp"
	"math"
	"slices"

	"trimap/lattice"
)

// The grid of the search: leapfrog steps from 1 to 5,120 in factors of about √2
// that include the default, and acceptances around the default.
var (
	leapfrogs = []int{
		1, 2, 3, 5, 7, 10, 14, 20, 28, 40, 56, 80, 112, 160, 224, 320, 448, 640, 896, 1280, 1792, 2560, 3584, 5120,
	}
	acceptances = []float64{0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98}
)

// finalists is the number of settings that are measured again in full. The least
// cost lies on a plateau, where the noise of a trial decides which one leads.
const finalists = 3

// searchHMC returns the finalists, cheapest first. It first descends in the number of steps, from L steps and
// at the default acceptance. That descent looks furthest past a rise, since costs are noisy. It then descends
// in the acceptance, and adjusts the steps for each. It asks for some costs more than once.
func searchHMC(method string, size int, measure func(setting) float64) []setting {
	var tried []setting
	cost := func(s setting) float64 {
		if !slices.Contains(tried, s) {
			tried = append(tried, s)
		}
		if c := measure(s); c > 0 {
			return c
		}
		return math.Inf(1) // the chain gave no τ_int
	}
	at := func(steps, acceptance int) setting {
		return setting{method, leapfrogs[steps], acceptances[acceptance]}
	}
	steps, _ := slices.BinarySearch(leapfrogs, min(size, slices.Max(leapfrogs)))
	first := slices.Index(acceptances, 0.7)
	steps = descend(steps, len(leapfrogs), 3, func(i int) float64 { return cost(at(i, first)) })
	if !slices.ContainsFunc(tried, func(s setting) bool { return !math.IsInf(cost(s), 1) }) {
		return tried[:1] // nothing tells the settings apart
	}
	// The acceptance is erfc(c ε²) for a step size ε. That gives the steps that keep a trajectory's length.
	sameLength := func(acceptance int) int {
		shift := math.Log2(math.Erfcinv(acceptances[first]) / math.Erfcinv(acceptances[acceptance]))
		return min(max(steps+int(math.Round(shift)), 0), len(leapfrogs)-1)
	}
	bestAt := func(acceptance int) setting {
		best := descend(sameLength(acceptance), len(leapfrogs), 1, func(i int) float64 {
			return cost(at(i, acceptance))
		})
		return at(best, acceptance)
	}
	descend(first, len(acceptances), 2, func(i int) float64 { return cost(bestAt(i)) })
	slices.SortStableFunc(tried, func(a, b setting) int { return cmp.Compare(cost(a), cost(b)) })
	return tried[:finalists]
}

// descend returns the cheapest index in [0, n) that it meets, going up and then
// down from start until it is patience places past the cheapest so far.
func descend(start, n, patience int, cost func(int) float64) int {
	best, least := start, math.Inf(1)
	for _, direction := range []int{1, -1} {
		for i := start; i >= 0 && i < n; i += direction {
			if (i-best)*direction > patience {
				break
			}
			if c := cost(i); c < least {
				best, least = i, c
			}
		}
	}
	return best
}

// NearCritical is a theory with a correlation length of about L/4. Its λ is the cubic in 1/L
// through four couplings that flow papers use for that.
func NearCritical(size int) lattice.Theory {
	known := [][2]float64{{6, 6.975}, {14, 5.113}, {32, 4.572}, {64, 4.398}} // L and λ
	lambda := 0.0
	for _, p := range known {
		term := p[1]
		for _, q := range known {
			if q != p {
				term *= (1/float64(size) - 1/q[0]) / (1/p[0] - 1/q[0])
			}
		}
		lambda += term
	}
	lambda = math.Round(1000*lambda) / 1000
	return lattice.Theory{Action: lattice.Albergo, Dim: 2, Size: size, Mass2: -4, Lambda: lambda}
}
