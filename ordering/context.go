package ordering

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"strings"

	"trimap/internal/fault"
	"trimap/lattice"
)

// neighborhood is a parsed kind of conditioning set. Exactly one field is set.
type neighborhood struct {
	order, nearest int
	exact, dense   bool
}

func parseNeighbors(neighbors string) (neighborhood, error) {
	switch neighbors {
	case "1", "2", "3":
		return neighborhood{order: int(neighbors[0] - '0')}, nil
	case "exact":
		return neighborhood{exact: true}, nil
	case "dense":
		return neighborhood{dense: true}, nil
	}
	count, found := strings.CutPrefix(neighbors, "nearest:")
	if k, err := strconv.Atoi(count); found && err == nil && k >= 1 && k <= lattice.MaxSites {
		return neighborhood{nearest: k}, nil
	}
	const allowed = "must be 1, 2, 3, exact, dense or nearest:K with K from 1 to %d"
	return neighborhood{}, fault.Flag("neighbors", neighbors, allowed, lattice.MaxSites)
}

// Contexts returns, for each position in order, the past sites that it
// conditions on, earliest first and each once. They may share memory with each
// other and must not be changed. The kinds of set are:
//
//	1          the nearest neighbours
//	2          also the diagonals, (±1, ±1) in any two axes
//	3          also the knight moves, (±2, ±1) in any two axes
//	exact      every past site reached directly or through later sites
//	dense      every past site
//	nearest:K  the K nearest past sites, however far away
func Contexts(l lattice.Lattice, order []int32, neighbors string) ([][]int32, error) {
	if err := l.Validate(); err != nil {
		return nil, err
	}
	kind, err := parseNeighbors(neighbors)
	if err != nil {
		return nil, err
	}
	position, err := positionsOf(order, l.Sites())
	if err != nil {
		return nil, err
	}
	var sets [][]int32 // of positions
	switch {
	case kind.dense:
		past := slices.Clone(order)
		for j := range order {
			sets = append(sets, past[:j:j])
		}
		return sets, nil
	case kind.exact:
		sets = fillIn(pastAtOffsets(l, order, position, neighborOffsets(l, 1)))
	case kind.nearest > 0:
		sets = nearestSets(l, order, position, kind.nearest)
	default:
		sets = pastAtOffsets(l, order, position, neighborOffsets(l, kind.order))
	}
	for _, set := range sets {
		for i, p := range set {
			set[i] = order[p]
		}
	}
	return sets, nil
}

// positionsOf inverts an ordering of n sites.
func positionsOf(order []int32, n int) ([]int32, error) {
	invalid := errors.New("an ordering must hold every site once")
	if len(order) != n {
		return nil, invalid
	}
	position := slices.Repeat([]int32{-1}, n)
	for j, site := range order {
		if site < 0 || int(site) >= n || position[site] >= 0 {
			return nil, invalid
		}
		position[site] = int32(j)
	}
	return position, nil
}

// neighborOffsets lists the offsets up to a neighbourhood order. On a small
// lattice several wrap onto one site, or onto the origin: those are left out.
func neighborOffsets(l lattice.Lattice, order int) (offsets []lattice.Vector) {
	// Within [−2, 2]^D these squared lengths belong to the moves (1), (1, 1) and (2, 1) alone.
	lengths := []int{1, 2, 5}[:order]
	seen := map[int]bool{0: true}
	box := lattice.Lattice{Dim: l.Dim, Size: 5}
	for i := range box.Sites() {
		d := box.Offset(0, i)
		if site := l.Shift(0, d); slices.Contains(lengths, d.Norm2()) && !seen[site] {
			seen[site] = true
			offsets = append(offsets, d)
		}
	}
	return offsets
}

// pastAtOffsets returns the ascending past positions at the offsets from each position.
func pastAtOffsets(l lattice.Lattice, order, position []int32, offsets []lattice.Vector) [][]int32 {
	sets := make([][]int32, len(order))
	set := make([]int32, 0, len(offsets))
	for j, site := range order {
		set = set[:0]
		for _, d := range offsets {
			if p := position[l.Shift(int(site), d)]; int(p) < j {
				set = append(set, p)
			}
		}
		slices.Sort(set)
		sets[j] = slices.Clone(set)
	}
	return sets
}

// fillIn eliminates the positions from last to first, in place. Eliminating one
// joins all its past neighbours to each other; it is enough to hand them to the
// latest of them, which is eliminated before the rest (the elimination tree).
func fillIn(sets [][]int32) [][]int32 {
	for _, set := range slices.Backward(sets) {
		if last := len(set) - 1; last > 0 {
			sets[set[last]] = unionOfSorted(sets[set[last]], set[:last])
		}
	}
	return sets
}

func unionOfSorted(a, b []int32) []int32 {
	union := make([]int32, 0, len(a)+len(b))
	for len(a) > 0 && len(b) > 0 {
		least := min(a[0], b[0])
		union = append(union, least)
		if a[0] == least {
			a = a[1:]
		}
		if b[0] == least {
			b = b[1:]
		}
	}
	return append(append(union, a...), b...)
}

// nearestSets returns the ascending positions of each position's k nearest past
// sites. Between equal distances the offset with the lower site number wins.
func nearestSets(l lattice.Lattice, order, position []int32, k int) [][]int32 {
	n := len(order)
	offsets := make([]lattice.Vector, n)
	for site := range offsets {
		offsets[site] = l.Offset(0, site)
	}
	slices.SortStableFunc(offsets, func(a, b lattice.Vector) int { return cmp.Compare(a.Norm2(), b.Norm2()) })
	rank := make([]int32, n)
	for r, d := range offsets {
		rank[l.Shift(0, d)] = int32(r)
	}

	sets := make([][]int32, n)
	var ranks []int32
	for j, site := range order {
		set := make([]int32, 0, min(j, k))
		// Searching outwards takes about kN/j steps, and ranking the whole past takes j. Early positions do the latter.
		if j <= k || j*j < k*n/4 {
			ranks = ranks[:0]
			for _, past := range order[:j] {
				ranks = append(ranks, rank[l.Shift(0, l.Offset(int(site), int(past)))])
			}
			slices.Sort(ranks)
			for _, r := range ranks[:cap(set)] {
				set = append(set, position[l.Shift(int(site), offsets[r])])
			}
		}
		for r := 1; len(set) < cap(set); r++ {
			if p := position[l.Shift(int(site), offsets[r])]; int(p) < j {
				set = append(set, p)
			}
		}
		slices.Sort(set)
		sets[j] = set
	}
	return sets
}

// Waves groups the sites so that each one's context lies in earlier waves, in as
// few waves as possible. contexts is by position, as Contexts returns it.
func Waves(order []int32, contexts [][]int32) (waves [][]int32) {
	waveOf := make([]int, len(order)) // by site
	for j, site := range order {
		wave := 0
		for _, past := range contexts[j] {
			wave = max(wave, waveOf[past]+1)
		}
		if wave == len(waves) {
			waves = append(waves, nil)
		}
		waveOf[site] = wave
		waves[wave] = append(waves[wave], site)
	}
	return waves
}
