package ordering

import (
	"math"

	"trimap/lattice"
)

// countedSites is the largest lattice whose fill-in EstimateContext counts.
const countedSites = 4096

// EstimateContext returns the mean size of a conditioning set without building
// the sets of a large lattice. It is the true mean except for exact sets on more
// than 4,096 sites, where it is extrapolated. It is 0 for invalid arguments.
func EstimateContext(l lattice.Lattice, name, neighbors string) float64 {
	kind, err := parseNeighbors(neighbors)
	if err != nil || validateName(name) != nil || l.Validate() != nil {
		return 0
	}
	n := float64(l.Sites())
	switch {
	case kind.dense:
		return (n - 1) / 2
	case kind.nearest > 0:
		k := min(float64(kind.nearest), n-1)
		return k - k*(k+1)/(2*n)
	case kind.exact:
		return estimateFillIn(l, name)
	default: // of each pair of neighbours, one is the later
		return float64(len(neighborOffsets(l, kind.order))) / 2
	}
}

// estimateFillIn scales up the count on a smaller lattice. The row-by-row
// orderings fill a band of one cross-section, L^(D−1). Max-min leaves a fixed
// share of the sites all joined to each other, except on a ring.
func estimateFillIn(l lattice.Lattice, name string) float64 {
	shrink := min(math.Pow((countedSites+0.5)/float64(l.Sites()), 1/float64(l.Dim)), 1)
	small := lattice.Lattice{Dim: l.Dim, Size: max(int(shrink*float64(l.Size)), 2)}
	if l.Time != 0 {
		small.Time = min(l.Time, max(countedSites/int(math.Pow(float64(small.Size), float64(l.Dim-1))), 2))
	}
	order, _ := Order(small, name) // the caller has validated the arguments
	contexts, _ := Contexts(small, order, "exact")
	total := 0
	for _, context := range contexts {
		total += len(context)
	}
	growth := math.Pow(float64(l.Size)/float64(small.Size), float64(l.Dim-1))
	if name == MaxMin && l.Dim > 1 {
		growth = float64(l.Sites()) / float64(small.Sites())
	}
	return float64(total) / float64(len(order)) * growth
}
