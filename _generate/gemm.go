package main

import "fmt"

// Offsets of the fields of simd.panel. Strides are in bytes.
const (
	panelC = 8 * iota
	panelA
	panelB
	panelStart
	panelM
	panelK
	panelLdC
	panelRowA
	panelStepA
	panelLdB
	panelBias   // non-zero: start holds one value for each row
	panelMask   // of the last vector: 16 bits for AVX-512, and a pointer to 8 words for AVX2
	panelAhead  // memory to prefetch
	panelWidths // how many panels side by side one call of an unmasked routine computes
)

func (s isa) gemm() {
	switch s {
	case avx512:
		for vectors, rows := range []int{8, 8, 8, 6} {
			panel{s, vectors + 1, rows, masked, vectors == 3, scaled}.emit(fmt.Sprint("panel", vectors+1))
		}
		panel{s, 4, 6, 0, true, paired}.emit("panelPairs4")
		panel{s, 1, 8, 0, false, paired}.emit("panelPairs1")
	case avx2:
		// Masked stores are slow with AVX2, so only a ragged edge uses them.
		panel{s, 2, 6, 0, true, scaled}.emit("panel2")
		panel{s, 1, 8, masked, false, scaled}.emit("panel1")
	case neon:
		for vectors, rows := range []int{8, 8, 8, 6} {
			panel{s, vectors + 1, rows, 0, vectors == 3, scaled}.emit(fmt.Sprint("panel", vectors+1))
		}
		for lanes := 1; lanes < 4; lanes++ {
			panel{s, 1, 8, lanes, false, scaled}.emit(fmt.Sprint("panelPart", lanes))
		}
	}
}

// panel computes a few vectors' width of C = start + A·B, for all rows. It keeps
// a block of rows × vectors sums in registers over the whole inner dimension.
type panel struct {
	isa
	vectors, rows int
	// part is how many lanes of the last vector count: 0 for all, or masked.
	part int
	// fetches makes the inner loop prefetch, at a pace that covers as many bytes
	// as it writes when K is 64.
	fetches bool
	// term is the operation that adds to a sum.
	term string
}

const masked = -1

// A lane of a factor holds one float32, or a pair of bfloat16 numbers.
const scaled, paired = "addScaled", "addPairs"

func (p panel) sum(row, v int) vec { return p.vec(row*p.vectors + v) }

// read and write move vector v of a row.
func (p panel) read(dst vec, row memory, v int) {
	if p.part != 0 && v == p.vectors-1 {
		p.loadPart(dst, row.shifted(v*p.bytes), p.part)
	} else {
		p.load(dst, row.shifted(v*p.bytes))
	}
}

func (p panel) write(row word, v int, x vec) {
	if p.part != 0 && v == p.vectors-1 {
		p.storePart(at(row, v*p.bytes), x, p.part)
	} else {
		p.store(at(row, v*p.bytes), x)
	}
}

// cursor holds the pointers that advance from one block of rows to the next.
type cursor struct{ args, c, a, start, rowA, ahead word }

func (p panel) emit(name string) {
	p.function(name, "args *uintptr")
	args := p.argument("args")
	field := func(offset int) word { return p.copyOf(at(args, offset)) }
	p.label("panel")
	now, left := cursor{args, field(panelC), field(panelA), field(panelStart), field(panelRowA), 0}, field(panelM)
	if p.fetches {
		now.ahead = field(panelAhead)
	}
	if p.part != 0 {
		p.readMask(at(args, panelMask))
	}
	for rows := p.rows; rows > 0; rows-- {
		label := fmt.Sprint("rows", rows)
		p.label(label)
		// The last two blocks share their rows evenly: a small one would wait for its own sums.
		p.branch(left, "==", rows, label+"_start")
		p.branch(left, "<", 2*rows-1, label+"_done")
		p.label(label + "_start")
		p.start(label, rows, now)
		p.scope(func() { p.accumulate(label, rows, now, field) })
		for row := range rows {
			for v := range p.vectors {
				p.write(now.c, v, p.sum(row, v))
			}
			p.add(now.c, at(args, panelLdC))
			p.add(now.a, now.rowA)
		}
		p.countDown(left, rows, "==", "done")
		p.jump(label)
		p.label(label + "_done")
	}
	p.label("done")
	if p.part == 0 {
		p.next(now)
	}
	p.end()
}

// next moves the arguments one panel to the right, and starts again while any are left.
func (p panel) next(now cursor) {
	width := p.vectors * p.bytes
	p.countDown(at(now.args, panelWidths), 1, "==", "last")
	p.add(at(now.args, panelC), width)
	p.add(at(now.args, panelB), width)
	step := p.newWord()
	p.multiply(step, at(now.args, panelM), width)
	p.add(at(now.args, panelAhead), step)
	p.branch(now.start, "==", 0, "panel")
	p.branch(at(now.args, panelBias), "!=", 0, "panel")
	p.add(at(now.args, panelStart), width)
	p.jump("panel")
	p.label("last")
}

// start sets the sums to zero, to a bias, or to a matrix laid out as C.
func (p panel) start(label string, rows int, now cursor) {
	p.branch(now.start, "==", 0, label+"_zero")
	p.branch(at(now.args, panelBias), "!=", 0, label+"_bias")
	for row := range rows {
		for v := range p.vectors {
			p.read(p.sum(row, v), at(now.start, 0), v)
		}
		p.add(now.start, at(now.args, panelLdC))
	}
	p.jump(label + "_started")
	p.label(label + "_bias")
	for row := range rows {
		p.vector("broadcast", p.sum(row, 0), at(now.start, 4*row))
		for v := 1; v < p.vectors; v++ {
			p.vector("move", p.sum(row, v), p.sum(row, 0))
		}
	}
	p.add(now.start, 4*rows)
	p.jump(label + "_started")
	p.label(label + "_zero")
	for i := range rows * p.vectors {
		p.vector("zero", p.vec(i))
	}
	p.label(label + "_started")
}

// step adds one term to every sum. b is B's row, and element locates A's column.
func (p panel) step(rows int, b memory, element func(row int) memory) {
	spare := p.rows * p.vectors
	for v := range p.vectors {
		p.read(p.vec(spare+v), b, v)
	}
	for row := range rows {
		a := p.vec(spare + p.vectors + row%2)
		p.vector("scalar", a, element(row))
		for v := range p.vectors {
			p.vector(p.term, p.sum(row, v), p.vec(spare+v), a)
		}
	}
}

// prefetchFor follows so many steps.
func (p panel) prefetchFor(steps int, ahead word) {
	bytes := steps * p.rows * p.vectors * p.bytes / 64
	if p.fetches {
		for offset := 0; offset < bytes; offset += 64 {
			p.prefetch(at(ahead, offset))
		}
		p.add(ahead, bytes)
	}
}

func (p panel) accumulate(label string, rows int, now cursor, field func(int) word) {
	b, count, stepA, ldB, a := field(panelB), field(panelK), field(panelStepA), field(panelLdB), p.copyOf(now.a)
	// A core that runs two threads gives each about three instructions a cycle, too few to move
	// every pointer in every step. Where one stride of A is one element, four steps go together.
	byFour := func(label string, unit word, pair func(first int)) {
		if p.architecture != "amd64" || !p.fetches || rows < 4 {
			return
		}
		p.branch(unit, "!=", 4, label+"_done")
		p.countDown(count, 4, "<", label+"_rest")
		p.label(label)
		for first := 0; first < 4; first += 2 {
			pair(first)
			p.integer("address", b, at(b, 0).plus(ldB, 2))
		}
		p.prefetchFor(4, now.ahead)
		p.countDown(count, 4, ">=", label)
		p.label(label + "_rest")
		p.add(count, 4)
		p.label(label + "_done")
	}
	byFour(label+"_across", now.rowA, func(int) {
		p.step(rows, at(b, 0), func(row int) memory { return at(a, 4*row) })
		p.step(rows, at(b, 0).plus(ldB, 1), func(row int) memory { return at(a, 4*row).plus(stepA, 1) })
		p.integer("address", a, at(a, 0).plus(stepA, 2))
	})
	element, advance := p.column(a, now.rowA, rows)
	byFour(label+"_along", stepA, func(first int) {
		p.step(rows, at(b, 0), func(row int) memory { return element(row).shifted(4 * first) })
		p.step(rows, at(b, 0).plus(ldB, 1), func(row int) memory { return element(row).shifted(4*first + 4) })
		if first > 0 {
			advance(16)
		}
	})
	p.repeat(label+"_inner", count, func() {
		p.step(rows, at(b, 0), element)
		advance(stepA)
		p.add(b, ldB)
		p.prefetchFor(1, now.ahead)
	})
}

// peak emits nothing but independent multiply-adds. A turn has 12 vectors of them, or 24
// with NEON, of whose narrow units a core has up to four.
func (s isa) peak() {
	s.function("peak", "turns int")
	n := map[bool]int{false: 12, true: 24}[s == neon]
	for i := range n + 2 {
		s.vector("zero", s.vec(i))
	}
	s.repeat("turn", s.argument("turns"), func() {
		for i := range n {
			s.vector("fma", s.vec(i), s.vec(n+1), s.vec(n), s.vec(i))
		}
	})
	s.end()
}
