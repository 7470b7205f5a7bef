package main

import "math"

func init() {
	elementwise("philox", "is philox.Block at the counters (c0 + offset, c1, c2, c3) and the key (k0, k1).", func(f *formula) {
		out := []array{f.words("w0"), f.words("w1"), f.words("w2"), f.words("w3")}
		c0, c1, c2, c3 := f.words("c0").load().plus(f.word("offset")), f.word("c1"), f.words("c2").load(), f.words("c3").load()
		k0, k1 := f.word("k0"), f.word("k1")
		const m0, m1, w0, w1 = uint32(0xD2511F53), uint32(0xCD9E8D57), 0x9E3779B9, 0xBB67AE85
		for round := range uint32(10) {
			next0 := c2.mulHigh(m1).xor(c1).xor(k0.plus(round * w0))
			c1 = c2.mulLow(m1)
			c2 = c0.mulHigh(m0).xor(c3).xor(k1.plus(round * w1))
			c0, c3 = next0, c0.mulLow(m0)
		}
		for i, c := range []*value{c0, c1, c2, c3} {
			out[i].store(c)
		}
	})
	elementwise("boxMuller", "is one half of philox.Normals, times scale.", func(f *formula) {
		cosine, sine := f.floats("cosine"), f.floats("sine")
		u := f.words("radius").load().right(1).float().add(0.5).mul(0x1p-31).min(1 - 0x1p-24)
		r := u.log().mul(-2).sqrt()
		word := f.words("angle").load()
		// The top bit is half a turn, which changes both signs. The others give
		// x in (−π/2, π/2), a quarter turn less than the rest of the angle.
		r = r.mul(f.scalar("scale")).xor(word.and(signBit))
		x := word.left(1).right(10).float().add(0.5 - 0x1p21).mul(math.Pi * 0x1p-22)
		square := x.mul(x)
		cosine.store(square.polynomial(-1, 1./6, -1./120, 1./5040, -1./362880, 1./39916800, -1./6227020800).mul(x).mul(r))
		sine.store(square.polynomial(1, -1./2, 1./24, -1./720, 1./40320, -1./3628800, 1./479001600).mul(r))
	})
}
