package series

import "math"

const (
	// poleIndex is the α of the tail P(|z| > x) ∝ x^(−α) that an observable with a pole has in a Markov
	// chain: it grows as 1/λ² where the density of λ falls as λ².
	poleIndex = 1.5
	// The scale of the tail is read off between the terms of these two ranks. The very largest
	// terms are too noisy, and those far down the list belong to the bulk.
	highRank, lowRank = 5, 20
	// poleFactor was fitted to independent Pareto draws, to put 75 % of them within one error and 94 %
	// within two. TestThePionOfAChainCovers in validate/ tests it on chains, which did not set it.
	poleFactor = 3
)

// Tail holds the largest of the independent terms z that make up the deviation of an observable
// with a pole. The zero value has no terms.
type Tail struct {
	terms   int
	largest []float64 // in rising order
}

func newTail(z []float64) Tail { return Tail{len(z), largest(z, lowRank)} }

// Add pools the terms of another chain, which has the given share of a merged mean. The widths of such
// tails do not add in quadrature, but the pooled terms are those of one long chain.
func (t *Tail) Add(other Tail, share float64) {
	for _, size := range other.largest {
		t.largest = append(t.largest, share*size)
	}
	t.terms += other.terms
	t.largest = largest(t.largest, lowRank)
}

// Width is what the tail adds to the uncertainty of Σz. The sum scatters by some times its
// largest term, and most sums have met too few large terms to show it. The j-th largest is about
// s·j^(−1/α), so the gap between two of them gives the scale s. For a light tail the gap is small.
func (t Tail) Width() float64 {
	switch t.terms {
	case 0:
		return 0
	case 1:
		return math.NaN()
	}
	// A short list has only its upper half in the tail.
	low := max(min(lowRank, t.terms/2), 2)
	high := max(low*highRank/lowRank, 1)
	gap := t.largest[len(t.largest)-high] - t.largest[len(t.largest)-low]
	return poleFactor * gap / (math.Pow(float64(high), -1/poleIndex) - math.Pow(float64(low), -1/poleIndex))
}
