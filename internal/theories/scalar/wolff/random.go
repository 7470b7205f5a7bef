package wolff

import "math"

// generator is SplitMix64 (Steele, Lea and Flood, 2014). Philox starts it anew
// for each sweep; it costs a tenth as much, and its state fits a register.
type generator uint64

func (g generator) next() (generator, uint64) {
	g += 0x9E3779B97F4A7C15
	x := (g ^ g>>30) * 0xBF58476D1CE4E5B9
	x = (x ^ x>>27) * 0x94D049BB133111EB
	return g, uint64(x ^ x>>31)
}

// draw returns the chain's next 64 bits. A hot loop keeps the generator in a register instead.
func (c *Chain) draw() (r uint64) {
	c.rng, r = c.rng.next()
	return r
}

// signed is uniform on (−1, 1).
func signed(r uint32) float64 { return (float64(int32(r)) + 0.5) * 0x1p-31 }

const logBits = 11

// logTable holds, for the midpoints c of equal parts of [1, 2), 1/c and the rest
// of the tangent to −log at c, with the exponent's bias folded in.
var logTable = func() (t [1 << logBits]struct{ slope, offset float64 }) {
	for i := range t {
		c := 1 + (float64(i)+0.5)/float64(len(t))
		// The tangent lies off the curve by δ²/2c², whose mean is taken out.
		t[i].slope = 1 / c
		t[i].offset = (1023+33)*math.Ln2 + 1 - math.Log(c) + 1/(24*c*c*float64(len(t)*len(t)))
	}
	return t
}()

// exponential is −log u for u = (r + ½)/2³², to 2e-8, without a branch. An update
// that costs ΔS is accepted when ΔS < exponential(r).
func exponential(r uint32) float64 {
	b := math.Float64bits(float64(2*int64(r) + 1))
	t := &logTable[b>>(52-logBits)%(1<<logBits)]
	return t.offset - float64(int64(b>>52))*math.Ln2 - t.slope*math.Float64frombits(b&(1<<52-1)|1023<<52)
}

// mask is all ones if x is negative. The tests of an update go either way at
// random, so a branch on them would be mispredicted half the time.
func mask(x float64) uint64 { return uint64(int64(math.Float64bits(x)) >> 63) }
