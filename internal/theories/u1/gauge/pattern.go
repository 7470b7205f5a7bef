package gauge

import (
	"iter"
	"math/bits"
)

// set holds numbers below its capacity.
type set []uint64

func newSet(n int) set { return make(set, (n+63)/64) }

func (s set) add(i int)    { s[i/64] |= 1 << (i % 64) }
func (s set) remove(i int) { s[i/64] &^= 1 << (i % 64) }

func (s set) join(other set) (size int) {
	for i, word := range other {
		s[i] |= word
		size += bits.OnesCount64(s[i])
	}
	return size
}

func (s set) all() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, word := range s {
			for ; word != 0; word &= word - 1 {
				if !yield(64*i + bits.TrailingZeros64(word)) {
					return
				}
			}
		}
	}
}

// elimination is Gauss's, on the pattern of a matrix alone. Pivots lie on the diagonal.
type elimination struct {
	order []int
	// right[k] and below[k] are the later unknowns in the row and in the column of pivot k.
	right, below [][]int
	products     int
}

// eliminate takes as each pivot the unknown of the lowest rank, and among those the one
// that causes the fewest products, which is Markowitz's rule.
func eliminate(n int, entries [][2]int, rank func(unknown int) int) *elimination {
	e := &elimination{right: make([][]int, n), below: make([][]int, n)}
	var lines [2][]set // the rows and the columns
	var sizes [2][]int
	for side := range lines {
		for i := range n {
			lines[side] = append(lines[side], newSet(n))
			sizes[side] = append(sizes[side], 0)
			lines[side][i].add(i)
		}
		for _, entry := range entries {
			lines[side][entry[side]].add(entry[1-side])
		}
		for i, line := range lines[side] {
			sizes[side][i] = line.join(line)
		}
	}
	cost := func(k int) int { return (sizes[0][k] - 1) * (sizes[1][k] - 1) }
	done := make([]bool, n)
	for len(e.order) < n {
		k := -1
		for i := range n {
			if !done[i] && (k < 0 || rank(i) < rank(k) || rank(i) == rank(k) && cost(i) < cost(k)) {
				k = i
			}
		}
		done[k] = true
		e.order = append(e.order, k)
		e.products += cost(k)
		lines[0][k].remove(k)
		lines[1][k].remove(k)
		for side, list := range [2]*[]int{&e.below[k], &e.right[k]} {
			for i := range lines[1-side][k].all() {
				lines[side][i].remove(k)
				*list = append(*list, i)
				sizes[side][i] = lines[side][i].join(lines[side][k])
			}
		}
	}
	return e
}
