package main

import "math"

const signBit = uint32(1 << 31)

func (v *value) abs() *value { return v.and(^signBit) }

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
	return v.mul(y).fnma(y, 1).fma(y.mul(0.5), y)
}

// exp needs |v| < 87. Adding 1.5·2²³ rounds v/ln 2 to the integer n and leaves
// it in the low bits, from where it shifts into the exponent.
func (v *value) exp() *value {
	const magic, ln2High = 0x1.8p23, 0.693359375
	shifted := v.fma(math.Log2E, magic)
	n := shifted.sub(magic)
	r := n.fnma(math.Ln2-ln2High, n.fnma(ln2High, v))
	return r.polynomial(1, 1, 1./2, 1./6, 1./24, 1./120, 1./720, 1./5040).plus(shifted.left(23))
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
	return moved.right(23).float().sub(127).fma(math.Ln2, m.sub(1).div(m.add(1)).logRatio(5))
}
