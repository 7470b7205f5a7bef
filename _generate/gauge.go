package main

import "math"

// wrap returns v less the nearest multiple of 2π.
func (v *value) wrap() *value {
	const magic, high = 0x1.8p23, 6.28125
	n := v.fma(1/(2*math.Pi), magic).sub(magic)
	return n.fnma(2*math.Pi-high, n.fnma(high, v))
}

// halfAngle returns the sine and the cosine of half of v, for |v| ≤ π.
func (v *value) halfAngle() (sin, cos *value) {
	h := v.mul(0.5)
	square := h.mul(h)
	return square.polynomial(sineSeries...).mul(h), square.polynomial(cosineSeries...)
}

func init() {
	elementwise("Window", `sets middle ± half to the range of x with |x| ≤ a, |flux − x| ≤ b
and |x − share·flux| ≤ reach.`, func(f *formula) {
		middle, half, flux := f.floats("middle"), f.floats("half"), f.in("flux")
		a, b, centre, reach := f.scalar("a"), f.scalar("b"), flux.mul(f.scalar("share")), f.scalar("reach")
		low := a.negated().max(flux.sub(b)).max(centre.sub(reach))
		high := a.min(flux.add(b)).min(centre.add(reach))
		middle.store(high.add(low).mul(0.5))
		half.store(high.sub(low).mul(0.5).max(1e-6))
	})
	elementwise("Curl", "sets dst to the angle a + b − c − d, taken between −π and π.", func(f *formula) {
		dst := f.floats("dst")
		a, b, c, d := f.in("a"), f.in("b"), f.in("c"), f.in("d")
		dst.store(a.sub(c).add(b.sub(d)).wrap())
	})
	elementwise("Sines", `sets sin to sin x, and versine to 1 − cos x,
which keeps the digits of a small angle.`, func(f *formula) {
		sin, versine := f.floats("sin"), f.floats("versine")
		s, c := f.in("x").wrap().halfAngle()
		twice := s.add(s)
		sin.store(twice.mul(c))
		versine.store(twice.mul(s))
	})
}

// products emits simd.Products. A slot holds the real parts of 8 numbers and then the imaginary ones.
func (s isa) products() {
	const half, slotShift = 64, 7
	parts := half / s.bytes
	s.function("products", "slots *float64, code *int32, n int")
	slots, code := s.argument("slots"), s.argument("code")
	a, b, terms := s.newWord(), s.newWord(), s.newWord()
	locate := func(dst word, offset int) {
		s.integer("index", dst, at(code, offset))
		s.integer("shift", dst, slotShift)
		s.add(dst, slots)
	}
	// The sums of re·re, im·im, re·im and im·re.
	sum := func(which, part int) vec { return s.vec(4*part + which) }
	re, im, other := s.vec(4*parts), s.vec(4*parts+1), s.vec(4*parts+2)
	s.repeat("step", s.argument("n"), func() {
		for i := range 4 * parts {
			s.vector("zero", s.vec(i))
		}
		s.integer("index", terms, at(code, 0))
		s.add(code, 4)
		s.repeat("term", terms, func() {
			locate(a, 0)
			locate(b, 4)
			s.add(code, 8)
			for part := range parts {
				s.load(re, at(a, part*s.bytes))
				s.load(im, at(a, half+part*s.bytes))
				s.load(other, at(b, part*s.bytes))
				s.vector("addProduct64", sum(0, part), re, other)
				s.vector("addProduct64", sum(3, part), im, other)
				s.load(other, at(b, half+part*s.bytes))
				s.vector("addProduct64", sum(1, part), im, other)
				s.vector("addProduct64", sum(2, part), re, other)
			}
		})
		locate(a, 0)
		locate(b, 4)
		s.add(code, 8)
		for part := range parts {
			x, y := sum(0, part), sum(2, part)
			s.vector("sub64", x, x, sum(1, part))
			s.vector("add64", y, y, sum(3, part))
			s.load(re, at(a, part*s.bytes))
			s.load(im, at(a, half+part*s.bytes))
			s.vector("mul64", other, x, im)
			s.vector("addProduct64", other, y, re)
			s.store(at(b, half+part*s.bytes), other)
			s.vector("mul64", x, x, re)
			s.vector("mul64", y, y, im)
			s.vector("sub64", x, x, y)
			s.store(at(b, part*s.bytes), x)
		}
	})
	s.end()
}
