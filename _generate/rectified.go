package main

// tailRoot is a minimax fit of Φ(−t)^(1/8) on [0, 6]. It gives the GELU to
// 2e-7 and its slope to 8e-7, with no exponential and no division.
var tailRoot = []float64{
	0.9170041336, -0.09146139078, -0.03190227042, -0.0007381209148,
	0.00158783293, -2.227889624e-05, -3.936293049e-05, 3.537989107e-06,
}

// softplus returns ln(1 + eˣ) and e^−|x|. The exponent stops at −40, far below
// rounding and far above the slow denormal numbers.
func (v *value) softplus() (y, decay *value) {
	decay = v.or(signBit).max(-40).exp()
	return decay.div(decay.add(2)).logRatio(7).add(v.max(0)), decay
}

// sigmoid is the slope of softplus, from the decay that it returns.
func (v *value) sigmoid(decay *value) *value { return v.below(0, decay, 1).div(decay.add(1)) }

func init() {
	elementwise("GELU", "sets dst = x Φ(x).", func(f *formula) {
		dst, x := f.floats("dst"), f.in("x")
		t := x.abs().min(6)
		q := t.polynomial(tailRoot...)
		for range 3 {
			q = q.mul(q)
		}
		dst.store(t.fnma(q, x.max(0)))
	})
	elementwise("GELUSlope", "sets dst to the same bits as GELU, and slope to its derivative.", func(f *formula) {
		dst, slope, x := f.floats("dst"), f.floats("slope"), f.in("x")
		t := x.abs().min(6)
		q := t.polynomial(tailRoot...)
		q2 := q.mul(q)
		q4 := q2.mul(q2)
		q7 := q4.mul(q2.mul(q))
		dst.store(t.fnma(q4.mul(q4), x.max(0)))
		// (t q⁸)′ = q⁷ (q + 8 t q′)
		c := make([]float64, len(tailRoot))
		for i := range c {
			c[i] = float64(1+8*i) * tailRoot[i]
		}
		d := t.polynomial(c...).mul(q7)
		slope.store(x.below(0, d, d.from(1)))
	})
	elementwise("AddSoftplus", "adds weight·z·softplus(g) to dst.", func(f *formula) {
		dst := f.floats("dst")
		y, _ := f.in("g").softplus()
		dst.store(f.in("z").mul(f.scalar("weight")).fma(y, dst.load()))
	})
	elementwise("SoftplusSlope", "sets dst = weight·upstream·softplus′(g).", func(f *formula) {
		dst, g := f.floats("dst"), f.in("g")
		slope := g.sigmoid(g.or(signBit).max(-40).exp())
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
