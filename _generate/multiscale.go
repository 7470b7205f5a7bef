package main

// maxLog is kernels.MaxLog.
const maxLog = 20

// halfBend is √(1 + v²)/2, with the half folded into the Newton step. A GPU must round it before it is added,
// since a fused multiply-add would treat β + α and β − α differently, and the map would not be odd to the last bit.
func (v *value) halfBend() *value {
	square := v.fma(v, 1)
	y := square.roughRsqrt()
	h := square.mul(y)
	return h.mul(y).fma(-0.25, 0.75).mul(h).onDevice("__fmul_rn(%[1]s, 0.5f * rsqrtf(%[1]s))", square)
}

// term loads one σ term and returns u = b z + c and r = 1/√(1 + u²).
func term(f *formula) (a, b, z, u, r *value) {
	a, b = f.in("a"), f.in("b")
	c := f.in("c")
	z = f.in("z")
	u = b.fma(z, c)
	return a, b, z, u, u.fma(u, 1).rsqrt()
}

func init() {
	elementwise("Mirror", "applies the activation of kernels.Net in place, from (α, β) to (u′, v′).", func(f *formula) {
		odd, even := f.floats("odd"), f.floats("even")
		alpha, beta := odd.load(), even.load()
		sum, difference := beta.add(alpha), beta.sub(alpha)
		plus, minus := sum.halfBend(), difference.halfBend()
		odd.store(plus.sub(minus))
		even.store(plus.add(minus).sub(1))
	})
	elementwise("MirrorSlopes", `is Mirror, and sets same = ∂u′/∂α = ∂v′/∂β
and cross = ∂u′/∂β = ∂v′/∂α.`, func(f *formula) {
		odd, even, same, cross := f.floats("odd"), f.floats("even"), f.floats("same"), f.floats("cross")
		alpha, beta := odd.load(), even.load()
		half := func(x *value) (h, slope *value) {
			square := x.fma(x, 1)
			y := square.roughRsqrt()
			inverse := square.mul(y).mul(y).fma(-0.25, 0.75).mul(y).onDevice("0.5f * rsqrtf(%s)", square)
			return square.mul(inverse), x.mul(inverse)
		}
		sum, difference := beta.add(alpha), beta.sub(alpha)
		plus, plusSlope := half(sum)
		minus, minusSlope := half(difference)
		odd.store(plus.sub(minus))
		even.store(plus.add(minus).sub(1))
		same.store(plusSlope.add(minusSlope))
		cross.store(plusSlope.sub(minusSlope))
	})
	elementwise("MirrorBack", "turns gradients in (u′, v′) into gradients in (α, β), in place.", func(f *formula) {
		odd, even := f.floats("odd"), f.floats("even")
		same, cross, u, v := f.in("same"), f.in("cross"), odd.load(), even.load()
		odd.store(same.fma(u, cross.mul(v)))
		even.store(same.fma(v, cross.mul(u)))
	})
	elementwise("Positive", "sets dst = exp(x), with x clamped to ±kernels.MaxLog.", func(f *formula) {
		f.floats("dst").store(f.in("x").max(-maxLog).min(maxLog).exp())
	})
	elementwise("Unclamped", "zeroes grad where Positive clamps x.", func(f *formula) {
		grad := f.floats("grad")
		grad.store(f.in("x").abs().below(maxLog, grad.load(), 0))
	})
	elementwise("Log", "sets dst = ln x, for positive x.", func(f *formula) {
		f.floats("dst").store(f.in("x").log())
	})
	elementwise("MulAdd", "adds x·y to dst.", func(f *formula) {
		dst := f.floats("dst")
		dst.store(f.in("x").fma(f.in("y"), dst.load()))
	})
	elementwise("AddTerm", "adds a σ(b z + c) to phi, and its derivative in z to slope.", func(f *formula) {
		phi, slope := f.floats("phi"), f.floats("slope")
		a, b, _, u, r := term(f)
		ar := a.mul(r)
		phi.store(ar.fma(u, phi.load()))
		slope.store(ar.mul(b).fma(r.mul(r), slope.load()))
	})
	elementwise("Bisect", "adds step to z where value < target, and subtracts it elsewhere.", func(f *formula) {
		z, value, target, step := f.floats("z"), f.in("value"), f.in("target"), f.scalar("step")
		now := z.load()
		z.store(value.below(target, now.add(step), now.sub(step)))
	})
	elementwise("AddTermCurve", `adds the first and second derivatives in z of a σ(b z + c) to slope
and curve.`, func(f *formula) {
		slope, curve := f.floats("slope"), f.floats("curve")
		a, b, _, u, r := term(f)
		r2 := r.mul(r)
		first := a.mul(b).mul(r).mul(r2)
		slope.store(first.add(slope.load()))
		curve.store(first.mul(r2).mul(u).fma(b.mul(-3), curve.load()))
	})
	elementwise("Score", `sets total = upstream + scale·∂log q/∂φ and pull = −scale/slope, for one site with
log q = −z²/2 − ln slope.`, func(f *formula) {
		total, pull, upstream := f.floats("total"), f.floats("pull"), f.floats("upstream")
		inverse := f.lift(1).div(f.in("slope"))
		shift := f.in("curve").fma(inverse, f.in("z"))
		p := inverse.mul(f.scalar("scale")).negated()
		pull.store(p)
		total.store(shift.fma(p, upstream.load()))
	})
	elementwise("ScaleBack", "sets dst to the derivative in ln s of g·s z + h·s.", func(f *formula) {
		dst, g, h := f.floats("dst"), f.in("g"), f.in("h")
		dst.store(g.fma(f.in("z"), h).mul(f.in("s")))
	})
	elementwise("TermBack", `sets dA, dB and dC to the derivatives, in ln a, ln b and c, of g·t + h·∂t/∂z
with t = a σ(b z + c).`, func(f *formula) {
		dA, dB, dC := f.floats("dA"), f.floats("dB"), f.floats("dC")
		g, h := f.floats("g"), f.floats("h")
		a, b, z, u, r := term(f)
		bz, hb := b.mul(z), b.mul(h.load())
		ar, r2 := a.mul(r), r.mul(r)
		first := ar.mul(r2)
		upstream := g.load()
		c := u.mul(r2).mul(-3).fma(hb, upstream).mul(first)
		pulled := hb.mul(first)
		dC.store(c)
		dB.store(c.fma(bz, pulled))
		dA.store(ar.mul(u).fma(upstream, pulled))
	})
}
