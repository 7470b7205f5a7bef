package main

func init() {
	elementwise("Mul", "sets dst = x·y.", func(f *formula) {
		f.floats("dst").store(f.in("x").mul(f.in("y")))
	})
	elementwise("Add", "sets dst = x + y.", func(f *formula) {
		f.floats("dst").store(f.in("x").add(f.in("y")))
	})
	elementwise("Scale", "sets dst = a·x.", func(f *formula) {
		dst, a := f.floats("dst"), f.scalar("a")
		dst.store(f.in("x").mul(a))
	})
	elementwise("Axpy", "sets dst = a·x + y.", func(f *formula) {
		dst, a := f.floats("dst"), f.scalar("a")
		dst.store(f.in("x").fma(a, f.in("y")))
	})
	elementwise("AddGap", "adds x − sign·y to dst.", func(f *formula) {
		dst, x := f.floats("dst"), f.in("x")
		dst.store(f.in("y").fnma(f.scalar("sign"), x).add(dst.load()))
	})
	elementwise("AddTwice", "adds x to sum, and a·x to weighted.", func(f *formula) {
		sum, weighted, x := f.floats("sum"), f.floats("weighted"), f.in("x")
		sum.store(x.add(sum.load()))
		weighted.store(x.fma(f.scalar("a"), weighted.load()))
	})
	elementwise("Potential", "sets dst = a·φ + b·φ³ + k·sum.", func(f *formula) {
		dst, phi, sum := f.floats("dst"), f.in("phi"), f.in("sum")
		a, b, k := f.scalar("a"), f.scalar("b"), f.scalar("k")
		dst.store(phi.mul(phi).fma(b, a).fma(phi, sum.mul(k)))
	})
	elementwise("AddPolynomial", "adds c0 + c2 φ² + c4 φ⁴ + c5 φ⁵ + c6 φ⁶ + c7 φ⁷ to dst.", func(f *formula) {
		dst, phi := f.floats("dst"), f.in("phi")
		c0, c2, c4 := f.scalar("c0"), f.scalar("c2"), f.scalar("c4")
		c5, c6, c7 := f.scalar("c5"), f.scalar("c6"), f.scalar("c7")
		square := phi.mul(phi)
		dst.store(phi.fma(c7, c6).fma(phi, c5).fma(phi, c4).fma(square, c2).fma(square, c0).add(dst.load()))
	})
	elementwise("Moments", "updates m += rest1·(g − m) and v += rest2·(g² − v).", func(f *formula) {
		m, v, g := f.floats("m"), f.floats("v"), f.in("g")
		mean, square := m.load(), v.load()
		m.store(g.sub(mean).fma(f.scalar("rest1"), mean))
		v.store(g.mul(g).sub(square).fma(f.scalar("rest2"), square))
	})
	elementwise("Direction", "sets dst = m/(√v + epsilon).", func(f *formula) {
		f.floats("dst").store(f.in("m").div(f.in("v").sqrt().add(f.scalar("epsilon"))))
	})
	elementwise("AdamW", `updates m += rest1·(g − m) and v += rest2·(g² − v) with g = shrink·grad,
and sets w = keep·w − step·rate·m/(√v + epsilon).`, func(f *formula) {
		w, m, v, grad, rate := f.floats("w"), f.floats("m"), f.floats("v"), f.floats("grad"), f.floats("rate")
		g := grad.load().mul(f.scalar("shrink"))
		mean := m.load()
		mean = g.sub(mean).fma(f.scalar("rest1"), mean)
		square := v.load()
		square = g.mul(g).sub(square).fma(f.scalar("rest2"), square)
		m.store(mean)
		v.store(square)
		kept := w.load().mul(f.scalar("keep"))
		move := rate.load().mul(f.scalar("step")).mul(mean)
		w.store(kept.sub(move.div(square.sqrt().add(f.scalar("epsilon")))))
	})
}
