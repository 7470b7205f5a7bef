package main

// tailRoot is a minimax fit of Φ(−t)^(1/8) on [0, 6]. It gives the GELU to
// 2e-7, with no exponential and no division.
var tailRoot = []float64{
	0.9170041336, -0.09146139078, -0.03190227042, -0.0007381209148,
	0.00158783293, -2.227889624e-05, -3.936293049e-05, 3.537989107e-06,
}

// tailSlope, times that tail, is a minimax fit of the GELU's slope at −t, to 8e-7.
var tailSlope = []float64{
	1.000000843, -0.797948413, -0.6359895112, -0.111161781, 0.02257154948, -0.002761278823, 0.0001544579827,
}

// eighth is v⁸.
func (v *value) eighth() *value {
	for range 3 {
		v = v.mul(v)
	}
	return v
}

// The GELU's formulas load their argument a second time, rather than hold it in registers.

func gelu(sums array) *value {
	t := sums.load().abs().min(6)
	bend := t.polynomial(tailRoot...).eighth().mul(t)
	return sums.load().max(0).sub(bend)
}

// geluSlope takes the steps of its two polynomials in turn, so that neither waits for its last.
func geluSlope(sums array) (y, slope *value) {
	t, n := sums.load().abs().min(6), len(tailSlope)
	q, p := t.fma(tailRoot[n], tailRoot[n-1]), t.fma(tailSlope[n-1], tailSlope[n-2])
	for i := n - 2; i >= 0; i-- {
		q = q.fma(t, tailRoot[i])
		if i > 0 {
			p = p.fma(t, tailSlope[i-1])
		}
	}
	q = q.eighth()
	bend, aboveHalf := q.mul(t), p.fnma(q, 0.5)
	slope = aboveHalf.xor(sums.load().and(signBit)).add(0.5)
	return sums.load().max(0).sub(bend), slope
}

// softplus returns ln(1 + eˣ) and e^−|x|. The exponent stops at −40, far below
// rounding and far above the slow denormal numbers.
func (v *value) softplus() (y, decay *value) {
	decay = v.minusAbs().max(-40).exp()
	return decay.log1p().add(v.max(0)), decay
}

// sigmoid is the slope of softplus, from the decay that it returns.
func (v *value) sigmoid(decay *value) *value { return v.below(0, decay, 1).div(decay.add(1)) }

func init() {
	elementwise("GELU", "sets dst = x Φ(x).", func(f *formula) {
		f.unroll = 6
		f.floats("dst").store(gelu(f.floats("x")))
	})
	elementwise("GELUSlope", "sets dst to the same bits as GELU, and slope to its derivative.", func(f *formula) {
		dst, slope := f.floats("dst"), f.floats("slope")
		y, d := geluSlope(f.floats("x"))
		dst.store(y)
		slope.store(d)
	})
	elementwise("GELUBack", `takes the gradient of upstream·weight·GELU(x). It sets gradX to that in x, and adds
that in weight to gradWeight.`, func(f *formula) {
		gradX, gradWeight := f.floats("gradX"), f.floats("gradWeight")
		y, d := geluSlope(f.floats("x"))
		upstream := f.in("upstream")
		gradWeight.store(y.fma(upstream, gradWeight.load()))
		gradX.store(d.mul(upstream).mul(f.in("weight")))
	})
	elementwise("Pair", "rounds low and high to bfloat16, and puts them into the halves of dst.", func(f *formula) {
		const half = uint32(0x8000) // of the last bit that is kept
		dst, low := f.floats("dst"), f.in("low").plus(half).right(16)
		dst.store(f.in("high").plus(half).and(uint32(0xffff0000)).or(low))
	})
	elementwise("AddSoftplus", "adds weight·z·softplus(g) to dst.", func(f *formula) {
		dst := f.floats("dst")
		y, _ := f.in("g").softplus()
		dst.store(f.in("z").mul(f.scalar("weight")).fma(y, dst.load()))
	})
	elementwise("SoftplusSlope", "sets dst = weight·upstream·softplus′(g).", func(f *formula) {
		dst, g := f.floats("dst"), f.in("g")
		slope := g.sigmoid(g.minusAbs().max(-40).exp())
		dst.store(f.in("upstream").mul(f.scalar("weight")).mul(slope))
	})
	elementwise("LogSoftplus", "sets dst = ln softplus(g).", func(f *formula) {
		dst, g := f.floats("dst"), f.in("g")
		y, _ := g.softplus()
		dst.store(g.below(-20, g, y.log()))
	})
	elementwise("LogSoftplusSlope", "sets dst = weight·softplus′(g)/softplus(g).", func(f *formula) {
		dst, g := f.floats("dst"), f.in("g")
		y, decay := g.softplus()
		dst.store(g.sigmoid(decay).div(y).mul(f.scalar("weight")))
	})
}
