package gauge

import (
	"slices"
	"sync"
)

// The slots that every program reads. A Hop's coefficient is one of those from SlotKappa on,
// which hold κ, −κ, 2κ and −2κ. The links' phases U follow, and then their conjugates.
const (
	SlotOne = iota
	SlotMinusOne
	SlotKappa
	SlotPhases = SlotKappa + 4
)

// Constants returns the values of the slots below SlotPhases.
func Constants(kappa float64) [SlotPhases]float64 {
	return [...]float64{1, -1, kappa, -kappa, 2 * kappa, -2 * kappa}
}

// Hop is one term of D off its diagonal. Unknown 2·site + spin is a row or a column.
type Hop struct {
	Row, Column int
	// Coefficient and Phase are the slots of its two factors.
	Coefficient, Phase int32
}

// Dirac holds the programs for Wilson's matrix D on one torus, at any κ. D is factorised as LU
// with no pivoting, in an order that keeps the factors sparse. Up to κ = 1/4 its Hermitian part
// is positive, so no pivot is small. At a larger κ a pivot can be small, and Measure checks the digits.
type Dirac struct {
	Torus
	Hops  []Hop
	Slots int

	// Factor leaves minus the reciprocals of the pivots, whose product is det D, from Pivots on.
	Factor Program
	Pivots int32
	// Invert follows Factor. It finds D⁻¹ wherever the factors have an entry, which includes all that
	// the force needs. Trace then holds Tr D⁻¹, and Pulls + p the derivative of ln det D in the
	// logarithm of phase p, counted from SlotPhases.
	Invert       Program
	Trace, Pulls int32
	// Solve follows Factor, and takes the vector at Source to D⁻¹ times that at Solution.
	Solve            Program
	Source, Solution int32
	// React follows Solve, and sets the Pulls of a pseudofermion.
	React Program
	evens []int
}

var (
	latest     *Dirac
	latestLock sync.Mutex
)

// DiracOn returns the programs, which no one may change.
func DiracOn(g Torus) *Dirac {
	latestLock.Lock()
	defer latestLock.Unlock()
	if latest == nil || latest.Torus != g {
		latest = nil // so that two tori's programs are not held at once
		latest = newDirac(g)
	}
	return latest
}

// hops lists the terms. Along the longer axis σ is diagonal, so each spin hops one way alone.
func (g Torus) hops() (all []Hop) {
	long, sites := g.longAxis(), g.Sites()
	for link := range 2 * sites {
		mu, from := link/sites, link%sites
		to := g.Step(from, mu, 1)
		for way, ends := range [2][2]int{{from, to}, {to, from}} {
			for spins := range 4 {
				row, column := spins/2, spins%2
				// −κ (1 ∓ σ) in units of κ, with the upper sign forwards.
				size := -1
				switch {
				case mu == long && (row != column || row == way):
					continue
				case mu == long:
					size = -2
				case row != column:
					size = 1 - 2*way
				}
				if mu == 1 && to < from { // fermions are antiperiodic in time
					size = -size
				}
				coefficient := SlotKappa + slices.Index([]int{1, -1, 2, -2}, size)
				phase := SlotPhases + way*2*sites + link
				all = append(all, Hop{2*ends[0] + row, 2*ends[1] + column, int32(coefficient), int32(phase)})
			}
		}
	}
	return all
}

func (g Torus) longAxis() int {
	if g.Size > g.Time {
		return 0
	}
	return 1
}

// order eliminates the unknowns slice after slice along the longer axis, or wherever that is cheapest
// at the moment. Which of the two wins depends on the shape.
func (d *Dirac) order() *elimination {
	var entries [][2]int
	for _, h := range d.Hops {
		entries = append(entries, [2]int{h.Row, h.Column})
	}
	slice := func(unknown int) int { return [2]int{unknown / 2 % d.Size, unknown / 2 / d.Size}[d.longAxis()] }
	free := eliminate(2*d.Sites(), entries, func(int) int { return 0 })
	sliced := eliminate(2*d.Sites(), entries, slice)
	if sliced.products < free.products {
		return sliced
	}
	return free
}

// factors locates the entries of L and U.
type factors struct {
	*elimination
	slot map[[2]int]int32
	// left[i] and above[j] are the earlier pivots in a row and in a column, in order.
	left, above [][]int
}

func newDirac(g Torus) *Dirac {
	d := &Dirac{Torus: g, Hops: g.hops()}
	n := 2 * g.Sites()
	next := int32(SlotPhases + 2*n)
	take := func(count int) int32 {
		next += int32(count)
		return next - int32(count)
	}
	f := &factors{elimination: d.order(), slot: map[[2]int]int32{}, left: make([][]int, n), above: make([][]int, n)}
	d.Pivots = take(n)
	for _, k := range f.order {
		f.slot[[2]int{k, k}] = d.Pivots + int32(k)
		for _, j := range f.right[k] {
			f.slot[[2]int{k, j}] = take(1)
			f.above[j] = append(f.above[j], k)
		}
		for _, i := range f.below[k] {
			f.slot[[2]int{i, k}] = take(1)
			f.left[i] = append(f.left[i], k)
		}
	}
	d.reserve(f)
	d.factor(f)
	inverse := take(len(f.slot)) - d.Pivots
	d.Trace, d.Pulls, d.Source, d.Solution = take(1), take(2*n), take(n), take(n)
	d.invert(f, inverse)
	between := take(n)
	d.solve(f, between)
	d.react(f, between, take(n), take(len(d.Hops)))
	for k := range n {
		if d.Even(k) {
			d.evens = append(d.evens, k)
		}
	}
	d.Slots = int(next)
	return d
}

// reserve gives the two long programs their room at once. Growing them step by step would take twice the memory.
func (d *Dirac) reserve(f *factors) {
	factor, invert := codeLengths(d.Sites(), len(f.slot), f.products)
	d.Factor.Code = make([]int32, 0, factor)
	d.Invert.Code = make([]int32, 0, invert)
}

// factor computes each entry at once from the earlier ones, as Crout does. L is kept with a minus
// sign, so that all steps add.
func (d *Dirac) factor(f *factors) {
	given := map[[2]int][]int32{}
	for _, h := range d.Hops {
		given[[2]int{h.Row, h.Column}] = append(given[[2]int{h.Row, h.Column}], h.Coefficient, h.Phase)
	}
	// known holds the slots of the row of L or of the column of U that is at hand, and 0 elsewhere.
	known := make([]int32, len(f.order))
	var terms []int32
	slots := func(pivots []int, at func(m int) [2]int) (list []int32) {
		for _, m := range pivots {
			list = append(list, f.slot[at(m)])
		}
		return list
	}
	var ofRow, ofColumn [][]int32
	for i := range f.order {
		ofRow = append(ofRow, slots(f.left[i], func(m int) [2]int { return [2]int{i, m} }))
		ofColumn = append(ofColumn, slots(f.above[i], func(m int) [2]int { return [2]int{m, i} }))
	}
	hold := func(pivots []int, slots []int32) {
		clear(known)
		for i, m := range pivots {
			known[m] = slots[i]
		}
	}
	entry := func(i, j int, pivots []int, slots []int32) []int32 {
		terms = append(terms[:0], given[[2]int{i, j}]...)
		for at, m := range pivots {
			if known[m] != 0 {
				terms = append(terms, known[m], slots[at])
			}
		}
		return terms
	}
	for _, k := range f.order {
		hold(f.left[k], ofRow[k])
		for _, j := range f.right[k] {
			d.Factor.step(f.slot[[2]int{k, j}], SlotOne, entry(k, j, f.above[j], ofColumn[j]))
		}
		d.Factor.pivot(d.Pivots+int32(k), append(entry(k, k, f.above[k], ofColumn[k]), SlotOne, SlotOne))
		hold(f.above[k], ofColumn[k])
		for _, i := range f.below[k] {
			d.Factor.step(f.slot[[2]int{i, k}], d.Pivots+int32(k), entry(i, k, f.left[i], ofRow[i]))
		}
	}
}

// invert runs the elimination backwards, as Takahashi, Fagan and Chen do. Entry (i, j) of
// Z = D⁻¹ lies offset after entry (j, i) of the factors.
func (d *Dirac) invert(f *factors, offset int32) {
	z := func(i, j int) int32 { return f.slot[[2]int{j, i}] + offset }
	var terms, trace []int32
	for _, m := range slices.Backward(f.order) {
		right, below := f.right[m], f.below[m]
		block := make([]int32, 0, len(right)*len(below))
		lower, upper := make([]int32, len(below)), make([]int32, len(right))
		for b, k := range below {
			lower[b] = f.slot[[2]int{k, m}]
		}
		for a, i := range right {
			upper[a] = f.slot[[2]int{m, i}]
			terms = terms[:0]
			for b, k := range below {
				block = append(block, z(i, k))
				terms = append(terms, lower[b], block[len(block)-1])
			}
			d.Invert.step(upper[a]+offset, SlotOne, terms)
		}
		for b := range below {
			terms = terms[:0]
			for a := range right {
				terms = append(terms, upper[a], block[a*len(below)+b])
			}
			d.Invert.step(lower[b]+offset, d.Pivots+int32(m), terms)
		}
		terms = append(terms[:0], SlotOne, SlotMinusOne)
		for _, u := range upper {
			terms = append(terms, u, u+offset)
		}
		d.Invert.step(z(m, m), d.Pivots+int32(m), terms)
		trace = append(trace, SlotOne, z(m, m))
	}
	d.Invert.step(d.Trace, SlotOne, trace)
	d.pull(&d.Invert, func(i int) int32 { return z(d.Hops[i].Column, d.Hops[i].Row) })
}

// pull sets each of the Pulls to a sum over the hops of its phase, which lie together, of the hop times a slot.
func (d *Dirac) pull(p *Program, slot func(hop int) int32) {
	var terms []int32
	for i, h := range d.Hops {
		terms = append(terms, h.Coefficient, slot(i))
		if i+1 == len(d.Hops) || d.Hops[i+1].Phase != h.Phase {
			p.step(d.Pulls+h.Phase-SlotPhases, h.Phase, terms)
			terms = terms[:0]
		}
	}
}

// solve substitutes forwards, into the slots from between on, and then backwards.
func (d *Dirac) solve(f *factors, between int32) {
	for _, i := range f.order {
		terms := []int32{SlotOne, d.Source + int32(i)}
		for _, m := range f.left[i] {
			terms = append(terms, f.slot[[2]int{i, m}], between+int32(m))
		}
		d.Solve.step(between+int32(i), SlotOne, terms)
	}
	for _, i := range slices.Backward(f.order) {
		terms := []int32{SlotMinusOne, between + int32(i)}
		for _, j := range f.right[i] {
			terms = append(terms, f.slot[[2]int{i, j}], d.Solution+int32(j))
		}
		d.Solve.step(d.Solution+int32(i), d.Pivots+int32(i), terms)
	}
}
