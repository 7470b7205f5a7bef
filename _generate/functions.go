package main

import "math"

const signBit = uint32(1 << 31)

func (v *value) abs() *value { return v.and(^signBit).onDevice("fabsf(%s)", v) }

func (v *value) negated() *value { return v.xor(signBit).onDevice("-%s", v) }

// minusAbs is −|v|.
func (v *value) minusAbs() *value { return v.or(signBit).onDevice("-fabsf(%s)", v) }

// polynomial is Σ c[i] vⁱ.
func (v *value) polynomial(c ...float64) *value {
	n := len(c) - 1
	p := v.fma(c[n], c[n-1])
	for i := n - 2; i >= 0; i-- {
		p = p.fma(v, c[i])
	}
	return p
}

// rsqrt refines the processor's estimate by one Newton step.
func (v *value) rsqrt() *value {
	y := v.roughRsqrt()
	return v.mul(y).fnma(y, 1).fma(y.mul(0.5), y).onDevice("rsqrtf(%s)", v)
}

// exp needs |v| < 87. Adding 1.5·2²³ rounds v/ln 2 to the integer n and leaves
// it in the low bits, from where it shifts into the exponent.
func (v *value) exp() *value {
	const magic, ln2High = 0x1.8p23, 0.693359375
	shifted := v.fma(math.Log2E, magic)
	n := shifted.sub(magic)
	r := n.fnma(math.Ln2-ln2High, n.fnma(ln2High, v))
	series := r.polynomial(1, 1, 1./2, 1./6, 1./24, 1./120, 1./720, 1./5040)
	return series.plus(shifted.left(23)).onDevice("expf(%s)", v)
}

// tanh has the error of 1 − exp(−2|v|), which is absolute.
func (v *value) tanh() *value {
	decay := v.minusAbs().max(-20).mul(2).exp()
	return decay.from(1).div(decay.add(1)).or(v.and(signBit)).onDevice("tanhf(%s)", v)
}

// logRatio is ln((1 + v)/(1 − v)) from the given number of terms of its series.
func (v *value) logRatio(terms int) *value {
	c := make([]float64, terms)
	for i := range c {
		c[i] = 2 / float64(2*i+1)
	}
	return v.mul(v).polynomial(c...).mul(v)
}

// log needs a positive normal v. It splits v into 2ᵉ m with m in [√½, √2).
func (v *value) log() *value {
	const rootHalf, one = uint32(0x3f3504f3), uint32(0x3f800000)
	moved := v.plus(one - rootHalf)
	m := moved.and(uint32(1<<23 - 1)).plus(rootHalf)
	exponent := moved.right(23).float().sub(127)
	return exponent.fma(math.Ln2, m.sub(1).div(m.add(1)).logRatio(5)).onDevice("logf(%s)", v)
}

// log1p is ln(1 + v), for v from 0 to 1.
func (v *value) log1p() *value { return v.div(v.add(2)).logRatio(7).onDevice("log1pf(%s)", v) }

// sineSeries and cosineSeries are those of sin(x)/x and cos x in x², which suffice for |x| ≤ π/2.
var (
	sineSeries   = []float64{1, -1. / 6, 1. / 120, -1. / 5040, 1. / 362880, -1. / 39916800, 1. / 6227020800}
	cosineSeries = []float64{1, -1. / 2, 1. / 24, -1. / 720, 1. / 40320, -1. / 3628800, 1. / 479001600}
)
