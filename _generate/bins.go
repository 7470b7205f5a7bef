package main

import "math"

// The routines of simd.Bins. A bin has the logits low and high at its ends, and their
// difference is its rise.

// binMass is the mass of a bin of unit width, without and with its series in the rise. The
// clamp keeps it clear of subnormal numbers.
func binMass(low, high, top *value) (plain, series, rise *value) {
	rise = high.sub(low)
	plain = low.add(high).mul(0.5).sub(top).max(-60).exp()
	return plain, rise.mul(rise).polynomial(1, 1./24, 1./1920), rise
}

func init() {
	elementwise("Max", "sets dst to the larger of x and y.", func(f *formula) {
		f.floats("dst").store(f.in("x").max(f.in("y")))
	})
	// Φ(−a) = t exp(−a²/2 + p(t)) with t = 1/(1 + 0.35 a). p is a least-squares fit for a ≤ 8, good to 1e-7.
	elementwise("Probability", "sets dst = Φ(z).", func(f *formula) {
		dst, z := f.floats("dst"), f.in("z")
		a := z.abs().min(8)
		t := f.lift(1).div(a.fma(0.35, 1))
		p := t.polynomial(-1.968388, 0.993286579, 0.428704938, -0.124287326, 0.425723953,
			-0.761096152, 0.0280839658, 0.6496449, -0.471792075, 0.106972112)
		tail := a.mul(-0.5).fma(a, p).exp().mul(t)
		dst.store(z.below(0, tail, tail.from(1)))
	})
	elementwise("AddBin", "sets after to before plus the mass of a bin.", func(f *formula) {
		after, before := f.floats("after"), f.floats("before")
		plain, series, _ := binMass(f.in("low"), f.in("high"), f.in("top"))
		after.store(series.mul(f.scalar("width")).fma(plain, before.load()))
	})
	elementwise("BinSlopes", `adds a bin's mass to total, and its derivative in low to byLow,
and sets byHigh to that in high.`, func(f *formula) {
		total, byLow, byHigh := f.floats("total"), f.floats("byLow"), f.floats("byHigh")
		plain, series, rise := binMass(f.in("low"), f.in("high"), f.in("top"))
		plain = plain.mul(f.scalar("width"))
		mass, tilt := plain.mul(series), rise.mul(rise).polynomial(1./12, 1./480).mul(rise).mul(plain)
		total.store(mass.add(total.load()))
		byLow.store(mass.fma(0.5, byLow.load().sub(tilt)))
		byHigh.store(mass.fma(0.5, tilt))
	})
	elementwise("BinMean", `sets dst = (1 − exp(−a))/a
with a = |rise|: the mean of a bin's density over its peak.`, func(f *formula) {
		dst, a := f.floats("dst"), f.in("high").sub(f.in("low")).abs()
		series := a.min(1).polynomial(1, -1./2, 1./6, -1./24, 1./120, -1./720, 1./5040, -1./40320)
		dst.store(a.below(0.5, series, a.min(60).negated().exp().from(1).div(a.max(0.5))))
	})
	elementwise("BinQuantile", `turns share, a part of a bin's mass from its denser end, into the part of
its width that holds that, and sets height to the density there over the peak. mean is BinMean's.`, func(f *formula) {
		share, height := f.floats("share"), f.floats("height")
		a := f.in("high").sub(f.in("low")).abs()
		reach := share.load().mul(f.in("mean"))
		fall := reach.mul(a)
		inverse := f.lift(1).div(fall.from(2))
		s := fall.mul(inverse)
		series := s.mul(s).polynomial(2, 2./3, 2./5, 2./7, 2./9).mul(reach.mul(inverse))
		left := fall.from(1).max(1e-7)
		height.store(left)
		share.store(fall.below(0.25, series, left.log().negated().div(a.max(0.25))).min(1))
	})
	elementwise("BinDensity", `sets logQ to the logarithm of (mass + floor)·height/(total·mean·width),
and lift to that of (mass + floor)/mass less offset.`, func(f *formula) {
		logQ, lift := f.floats("logQ"), f.floats("lift")
		plain, series, _ := binMass(f.in("low"), f.in("high"), f.in("top"))
		width := f.in("width")
		mass := plain.mul(series).mul(width)
		floored := mass.add(f.in("floor"))
		lift.store(floored.div(mass).log().sub(f.scalar("offset")))
		logQ.store(floored.div(f.in("total").mul(width)).mul(f.in("height").div(f.in("mean"))).max(1e-37).log())
	})
	elementwise("LogSlope", "turns a log density of φ into log ∂φ/∂z, for a standard normal z.", func(f *formula) {
		logQ, z := f.floats("logQ"), f.in("z")
		logQ.store(z.mul(-0.5).fma(z, logQ.load().from(-math.Log(2*math.Pi)/2)))
	})
}
