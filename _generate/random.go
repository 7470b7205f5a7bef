package main

import "math"

func init() {
	elementwise("philox", `is philox.Block at the counters (c0 + offset, c1, c2, c3)
and the key (k0, k1).`, func(f *formula) {
		out := []array{f.words("w0"), f.words("w1"), f.words("w2"), f.words("w3")}
		c0 := f.words("c0").load().plus(f.word("offset"))
		c1, c2, c3 := f.word("c1"), f.words("c2").load(), f.words("c3").load()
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
		angle := f.words("angle").load()
		x, y := polar(r.mul(f.scalar("scale")), angle)
		cosine.store(x)
		sine.store(y)
	})
}

// polar returns r cos θ and r sin θ, where θ is the fraction of a turn in the top 23 bits of a word.
func polar(r, word *value) (x, y *value) {
	// The top bit is half a turn, which changes both signs. The others give
	// t in (−π/2, π/2), a quarter turn less than the rest of the angle.
	signed := r.xor(word.and(signBit))
	t := word.left(1).right(10).float().add(0.5 - 0x1p21).mul(math.Pi * 0x1p-22)
	square := t.mul(t)
	var minusSine []float64
	for _, c := range sineSeries {
		minusSine = append(minusSine, -c)
	}
	x = square.polynomial(minusSine...).mul(t).mul(signed)
	y = square.polynomial(cosineSeries...).mul(signed)
	const onDevice = "%s * unitVector(((float)(__float_as_uint(%s) >> 9) + 0.5f) * 0x1p-22f)"
	return x.onDevice(onDevice+".x", r, word), y.onDevice(onDevice+".y", r, word)
}
