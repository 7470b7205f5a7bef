package main

import (
	"fmt"
	"strings"
)

// rows emits the routines that move rows of 16 lanes.
func (s isa) rows() {
	eachVector := func(body func(offset int, r vec)) {
		for offset := 0; offset < groupBytes; offset += s.bytes {
			body(offset, s.vec(0))
		}
	}
	s.function("copyRows", "dst *float32, dstStride int, src *float32, srcStride, n int")
	dst, dstStride, src, srcStride := s.argument("dst"), s.stride("dstStride"), s.argument("src"), s.stride("srcStride")
	s.repeat("row", s.argument("n"), func() {
		eachVector(func(offset int, r vec) {
			s.load(r, at(src, offset))
			s.store(at(dst, offset), r)
		})
		s.add(dst, dstStride)
		s.add(src, srcStride)
	})
	s.end()

	s.function("gatherSum", "dst, field *float32, sites *int32, n int")
	dst, from, picked, offset := s.argument("dst"), s.argument("field"), s.argument("sites"), s.newWord()
	eachSum := func(body func(bytes int, sum vec)) {
		for i := range groupBytes / s.bytes {
			body(i*s.bytes, s.vec(i))
		}
	}
	eachSum(func(bytes int, sum vec) { s.load(sum, at(dst, bytes)) })
	s.repeat("row", s.argument("n"), func() {
		s.groupOffset(offset, at(picked, 0))
		eachSum(func(bytes int, sum vec) { s.vector("add", sum, sum, at(from, bytes).plus(offset, 1)) })
		s.add(picked, 4)
	})
	eachSum(func(bytes int, sum vec) { s.store(at(dst, bytes), sum) })
	s.end()

	for _, name := range []string{"gather", "scatter", "scatterAdd"} {
		s.function(name, "tile *float32, stride int, field *float32, sites *int32, n int")
		tile, step, field, sites := s.argument("tile"), s.stride("stride"), s.argument("field"), s.argument("sites")
		site := s.newWord()
		s.repeat("row", s.argument("n"), func() {
			s.groupOffset(site, at(sites, 0))
			eachVector(func(offset int, r vec) {
				from, to := at(tile, offset), at(field, offset).plus(site, 1)
				if name == "gather" {
					from, to = to, from
				}
				s.load(r, from)
				if name == "scatterAdd" {
					s.vector("add", r, r, to)
				}
				s.store(to, r)
			})
			s.add(tile, step)
			s.add(sites, 4)
		})
		s.end()
	}
}

// sums emits the float64 reductions over rows of 16 lanes. Each keeps its sums
// in the first registers, and sees one widened vector of x (and y) at a time.
func (s isa) sums() {
	parts := 2 * groupBytes / s.bytes
	x, y := s.vec(s.registers-2), s.vec(s.registers-1)
	for _, r := range []struct {
		name   string
		totals int
		pair   bool
		body   func(total func(int) vec)
	}{
		{"sum", 1, false, func(total func(int) vec) { s.vector("add64", total(0), total(0), x) }},
		{"powers", 3, false, func(total func(int) vec) {
			s.vector("add64", total(0), total(0), x)
			s.vector("mul64", x, x, x)
			s.vector("add64", total(1), total(1), x)
			s.vector("addProduct64", total(2), x, x)
		}},
		{"oddPowers", 3, false, func(total func(int) vec) {
			s.vector("mul64", y, x, x)
			for i := range 3 {
				s.vector("mul64", x, x, y)
				s.vector("add64", total(i), total(i), x)
			}
		}},
		{"evenPowers", 2, false, func(total func(int) vec) {
			s.vector("mul64", x, x, x)
			s.vector("mul64", y, x, x)
			s.vector("addProduct64", total(0), x, y)
			s.vector("addProduct64", total(1), y, y)
		}},
		{"antiperiodicGaps", 1, true, func(total func(int) vec) {
			s.vector("add64", x, x, y)
			s.vector("addProduct64", total(0), x, x)
		}},
		{"gaps", 1, true, func(total func(int) vec) {
			s.vector("sub64", x, x, y)
			s.vector("addProduct64", total(0), x, x)
		}},
	} {
		names := []string{"x"}
		if r.pair {
			names = append(names, "y")
		}
		s.function(r.name, "totals *float64, "+strings.Join(names, ", ")+" *float32, stride, n int")
		totals, step := s.argument("totals"), s.stride("stride")
		var inputs []word
		for _, name := range names {
			inputs = append(inputs, s.argument(name))
		}
		for i := range r.totals * parts {
			s.load(s.vec(i), at(totals, i*s.bytes))
		}
		s.repeat("row", s.argument("n"), func() {
			for part := range parts {
				for i, input := range inputs {
					s.vector("widen", x+vec(i), at(input, part*s.bytes/2))
				}
				r.body(func(i int) vec { return s.vec(i*parts + part) })
			}
			for _, input := range inputs {
				s.add(input, step)
			}
		})
		for i := range r.totals * parts {
			s.store(at(totals, i*s.bytes), s.vec(i))
		}
		s.end()
	}
}

// transpose emits the transpose of n square blocks, one vector wide, that lie
// side by side in src.
func (s isa) transpose() {
	s.function("transpose", "dst *float32, dstStride int, src *float32, srcStride, n int")
	dst, dstStride, src, srcStride := s.argument("dst"), s.stride("dstStride"), s.argument("src"), s.stride("srcStride")
	size := s.bytes / 4
	s.repeat("block", s.argument("n"), func() {
		row, side := s.copyOf(src), 0
		for i := range size {
			s.load(s.vec(i), at(row, 0))
			s.add(row, srcStride)
		}
		// A stage reads one half of the registers and writes the other. It pairs rows that
		// are distance apart, and interleaves them in pieces of up to four lanes.
		for distance := 1; distance < size; distance *= 2 {
			for i := range size {
				if i&distance != 0 {
					continue
				}
				low, high := i, i+distance
				if distance == 2 {
					low, high = i+i&1, i+i&1+1
				}
				a, b := s.vec(side+i), s.vec(side+i+distance)
				s.vector(fmt.Sprint("low", min(distance, 4)), s.vec(size-side+low), a, b)
				s.vector(fmt.Sprint("high", min(distance, 4)), s.vec(size-side+high), a, b)
			}
			side = size - side
		}
		for i := range size {
			s.store(at(dst, 0), s.vec(side+i))
			s.add(dst, dstStride)
		}
		s.add(src, s.bytes)
	})
	s.end()
}
