// Package multiscale builds the multiscale map for a theory: its coarse-to-fine
// order, its stencils and shared networks, and its starting weights.
package multiscale

import (
	"cmp"
	"math/bits"
	"slices"

	"trimap/lattice"
)

// parities ranks the corners of a unit cell as a Bayer dither matrix does: the
// even corners first, far ones before near ones, and then the odd corners. The
// last half of every level is then a checkerboard.
func parities(dim int) (rank []int) {
	corners := make([]int, 1<<dim)
	for i := range corners {
		corners[i] = i
	}
	key := func(corner int) int {
		n := bits.OnesCount(uint(corner))
		if n == 0 {
			return -lattice.MaxDim - 1
		}
		return n%2*2*lattice.MaxDim - n
	}
	slices.SortStableFunc(corners, func(a, b int) int { return cmp.Compare(key(a), key(b)) })
	rank = make([]int, len(corners))
	for i, corner := range corners {
		rank[corner] = i
	}
	return rank
}

// order sorts the sites by their corner in the finest cells, then in the next
// coarser ones, and so on. Where L is no power of two the pattern is the same
// and only has a seam, so that all sites away from it share their stencils.
func order(l lattice.Lattice) []int32 {
	rank, levels := parities(l.Dim), bits.Len(uint(max(l.Size, l.Time)-1))
	sites, keys := make([]int32, l.Sites()), make([]int, l.Sites())
	for site := range sites {
		sites[site] = int32(site)
		x := l.Coords(site)
		for level := range levels {
			corner := 0
			for mu := range l.Dim {
				corner |= x[mu] >> level & 1 << mu
			}
			keys[site] = keys[site]<<l.Dim | rank[corner]
		}
	}
	slices.SortFunc(sites, func(a, b int32) int { return cmp.Compare(keys[a], keys[b]) })
	return sites
}
