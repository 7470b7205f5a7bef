// Package ordering owns the order in which a triangular map generates the
// sites, the past sites that each one conditions on, and the waves of sites
// that can be generated together.
package ordering

import (
	"math"
	"slices"

	"trimap/internal/fault"
	"trimap/lattice"
)

// The orderings.
const (
	// Lexicographic follows the site numbers.
	Lexicographic = "lexicographic"
	// Checkerboard takes the sites of even coordinate sum, then the others.
	Checkerboard = "checkerboard"
	// MaxMin starts at site 0 and always takes the site farthest, in periodic
	// Euclidean distance, from those already taken. The lowest number wins a tie.
	MaxMin = "maxmin"
)

// Validate refuses an unknown ordering or kind of conditioning set.
func Validate(name, neighbors string) error {
	if err := validateName(name); err != nil {
		return err
	}
	_, err := parseNeighbors(neighbors)
	return err
}

func validateName(name string) error {
	if name != Lexicographic && name != Checkerboard && name != MaxMin {
		return fault.Flag("ordering", name, "must be maxmin, lexicographic or checkerboard")
	}
	return nil
}

// Order returns the sites in the named ordering.
func Order(l lattice.Lattice, name string) ([]int32, error) {
	if err := l.Validate(); err != nil {
		return nil, err
	}
	if err := validateName(name); err != nil {
		return nil, err
	}
	if name == MaxMin {
		return maxMinOrder(l), nil
	}
	var first, second []int32
	for site := range l.Sites() {
		if x := l.Coords(site); name == Checkerboard && (x[0]+x[1]+x[2]+x[3])%2 == 1 {
			second = append(second, int32(site))
		} else {
			first = append(first, int32(site))
		}
	}
	return append(first, second...), nil
}

// maxMinOrder keeps each site's squared distance to the sites taken so far. A
// new site at distance r can lower that only within r of itself, so the j-th
// one touches O(N/j) sites and the whole costs O(N log N) updates.
func maxMinOrder(l lattice.Lattice) []int32 {
	n := l.Sites()
	gaps := make([]int, n)
	for site := range gaps {
		gaps[site] = l.Offset(0, site).Norm2()
	}
	// A site waits under an upper bound on its gap, and moves down when that
	// bound's turn comes. turns holds the keys of waiting, ascending.
	waiting := map[int][]int32{}
	farthest := slices.Max(gaps)
	turns := []int{farthest}
	for site := 1; site < n; site++ {
		waiting[farthest] = append(waiting[farthest], int32(site))
	}
	order := make([]int32, 1, n)
	for len(turns) > 0 {
		gap := turns[len(turns)-1]
		turns = turns[:len(turns)-1]
		sites := waiting[gap]
		delete(waiting, gap)
		slices.Sort(sites)
		for _, site := range sites {
			if gaps[site] == gap {
				order = append(order, site)
				lowerGaps(gaps, l, l.Coords(int(site)), gap, l.Dim-1, 0, 0)
			}
		}
		widest := 0
		for _, site := range sites {
			widest = max(widest, gaps[site])
		}
		for _, site := range sites {
			if gaps[site] == 0 {
				continue
			}
			key := gaps[site]
			if 2*key < widest {
				key = widest / 2 // far behind: share one list, sorted out later
			}
			if waiting[key] == nil {
				at, _ := slices.BinarySearch(turns, key)
				turns = slices.Insert(turns, at, key)
			}
			waiting[key] = append(waiting[key], site)
		}
	}
	return order
}

// lowerGaps visits the ball of squared radius limit about centre. The axes above
// mu are fixed: they have contributed row to the site number and norm2 to the distance.
func lowerGaps(gaps []int, l lattice.Lattice, centre lattice.Vector, limit, mu, row, norm2 int) {
	reach := int(math.Sqrt(float64(limit - norm2)))
	n := l.Extent(mu)
	for d := -min(reach, (n-1)/2); d <= min(reach, n/2); d++ {
		site := row*n + (centre[mu]+d+n)%n
		if mu == 0 {
			gaps[site] = min(gaps[site], norm2+d*d)
		} else {
			lowerGaps(gaps, l, centre, limit, mu-1, site, norm2+d*d)
		}
	}
}
