package main

import "fmt"

// leap emits simd.Leap for lines with so many neighbouring lines, and a polynomial of so many
// terms: φ and φ³ alone, or all from the constant on. Along a line the left, middle and right
// sites rotate through registers.
func (s isa) leap(across, terms int) {
	parts := groupBytes / s.bytes
	name := fmt.Sprintf("leap%dd%d", across/2+1, terms)
	s.function(name, "dst, phi, other *float32, c *float32, near *int32, size, lines int")
	coefficients := s.argument("c")
	for i := range 4 {
		s.vector("broadcast", s.vec(i), at(coefficients, 4*i))
	}
	linear, cubic, hop, weight := s.vec(0), s.vec(1), s.vec(2), s.vec(3)
	sum, factor := s.vec(4), s.vec(5)
	left := func(part int) vec { return s.vec(6 + part) }
	middle := func(part int) vec { return s.vec(6 + parts + part) }
	right := func(part int) vec { return s.vec(6 + 2*parts + part) }

	// One offset x serves all arrays, and a neighbouring line has its own base.
	dst, phi, other, near := s.argument("dst"), s.argument("phi"), s.argument("other"), s.argument("near")
	x, last := s.newWord(), s.newWord()
	bases := make([]word, across)
	s.integer("move", x, 0)
	site := func(rightOf func(offset int) any) {
		for part := range parts {
			offset := part * s.bytes
			s.load(right(part), rightOf(offset))
			s.vector("add", sum, right(part), left(part))
			for _, base := range bases {
				s.vector("add", sum, sum, at(base, offset).plus(x, 1))
			}
			s.vector("mul", sum, sum, hop)
			if terms == 2 {
				s.vector("mul", factor, middle(part), middle(part))
				s.vector("fma", factor, cubic, factor, linear)
				s.vector("fma", sum, middle(part), factor, sum)
			} else {
				s.load(factor, at(coefficients, terms*groupBytes))
				for power := terms - 2; power >= 0; power-- {
					s.vector("fma", factor, factor, middle(part), at(coefficients, (1+power)*groupBytes))
				}
				s.vector("add", sum, sum, factor)
			}
			s.vector("fma", sum, weight, at(other, offset).plus(x, 1), sum)
			s.store(at(dst, offset).plus(x, 1), sum)
			s.vector("move", left(part), middle(part))
			s.vector("move", middle(part), right(part))
		}
		s.add(x, groupBytes)
	}
	s.repeat("line", s.argument("lines"), func() {
		s.parameter(last, "size")
		s.integer("shift", last, 6)
		s.integer("address", last, at(last, -groupBytes).plus(x, 1))
		for i := range bases {
			bases[i] = s.newWord()
			s.groupOffset(bases[i], at(near, 4*i))
			s.add(bases[i], phi)
		}
		s.add(near, 4*across)
		first := func(part int) vec { return s.vec(6 + 3*parts + part) }
		for part := range parts {
			s.load(left(part), at(phi, part*s.bytes).plus(last, 1))
			s.load(middle(part), at(phi, part*s.bytes).plus(x, 1))
			s.vector("move", first(part), middle(part))
		}
		s.label("site")
		site(func(offset int) any { return at(phi, groupBytes+offset).plus(x, 1) })
		s.branch(x, "<", last, "site")
		site(func(offset int) any { return first(offset / s.bytes) })
	})
	s.end()
}

func (s isa) leapfrog() {
	for across := 0; across <= 6; across += 2 {
		for _, terms := range []int{2, 4, 8} {
			s.leap(across, terms)
		}
	}
	parts := groupBytes / s.bytes
	s.function("blend", "dst, src *float32, mask *uint32, n int")
	dst, src, mask := s.argument("dst"), s.argument("src"), s.argument("mask")
	for part := range parts {
		s.load(s.vec(2+part), at(mask, part*s.bytes))
	}
	s.repeat("row", s.argument("n"), func() {
		for part := range parts {
			s.vector("and", s.vec(0), s.vec(2+part), at(src, part*s.bytes))
			s.vector("unless", s.vec(1), s.vec(2+part), at(dst, part*s.bytes))
			s.vector("or", s.vec(0), s.vec(1), s.vec(0))
			s.store(at(dst, part*s.bytes), s.vec(0))
		}
		s.add(dst, groupBytes)
		s.add(src, groupBytes)
	})
	s.end()
}
