package series

import "math"

// PoleIndex is the α of the tail P(|z| > x) ∝ x^(−α) that an observable with a pole has in a Markov
// chain: it grows as 1/λ² where the density of λ falls as λ².
const PoleIndex = 1.5

const (
	// The scale of the tail is read off between the terms of these two ranks. The very largest
	// terms are too noisy, and those far down the list belong to the bulk.
	highRank, lowRank = 5, 20
	// poleFactor was fitted to independent Pareto draws, to put 75 % of them within one error and 94 %
	// within two. TestThePionOfAChainCovers in validate/ tests it on chains, which did not set it.
	poleFactor = 3
)

// poleWidth is what such a tail adds to the uncertainty of Σz. The sum scatters by some times its
// largest term, and most sums have met too few large terms to show it. The j-th largest is about
// s·j^(−1/α), so the gap between two of them gives the scale s. For a light tail the gap is small.
func poleWidth(z []float64) float64 {
	if len(z) < 2 {
		return math.NaN()
	}
	// A short list has only its upper half in the tail.
	low := max(min(lowRank, len(z)/2), 2)
	high := max(low*highRank/lowRank, 1)
	top := largest(z, low)
	gap := top[low-high] - top[0]
	return poleFactor * gap / (math.Pow(float64(high), -1/PoleIndex) - math.Pow(float64(low), -1/PoleIndex))
}
