package schedule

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

// Order sorts the sites by their corner in the finest cells, then in the next
// coarser ones, and so on. Where L is no power of two the pattern is the same
// and only has a seam, so that all sites away from it share their stencils.
func Order(l lattice.Lattice) []int32 {
	rank := parities(l.Dim)
	levels := bits.Len(uint(l.Longest() - 1))
	sites, keys := make([]int32, l.Sites()), make([]int, l.Sites())
	for site := range sites {
		sites[site] = int32(site)
		x := l.Coords(site)
		for level := range levels {
			keys[site] = keys[site]<<l.Dim | rank[cornerOf(x, level)]
		}
	}
	slices.SortFunc(sites, func(a, b int32) int { return cmp.Compare(keys[a], keys[b]) })
	return sites
}

// cornerOf says which corner of a level's cell a site lies in, with one bit for each axis.
func cornerOf(x lattice.Vector, level int) (corner int) {
	for mu := range x {
		corner |= x[mu] >> level & 1 << mu
	}
	return corner
}

// Level counts from the finest, 0. The first site lies far above all others.
func Level(l lattice.Lattice, site int32) int {
	x := l.Coords(int(site))
	return bits.TrailingZeros(uint(x[0] | x[1] | x[2] | x[3]))
}
