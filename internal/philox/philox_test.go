package philox

import (
	"math"
	"testing"
)

// The known answers are those published with Random123.
func TestKnownAnswers(t *testing.T) {
	for _, c := range []struct {
		seed, sample uint64
		stream       Stream
		block        uint32
		want         [4]uint32
	}{
		{0, 0, 0, 0, [4]uint32{0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8}},
		{math.MaxUint64, math.MaxUint64, math.MaxUint32, math.MaxUint32,
			[4]uint32{0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd}},
		{0x299f31d0_a4093822, 0x03707344_13198a2e, 0x85a308d3, 0x243f6a88,
			[4]uint32{0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1}},
	} {
		if got := Block(c.seed, c.stream, c.sample, c.block); got != c.want {
			t.Errorf("got %x, want %x", got, c.want)
		}
	}
}

func TestNormalMoments(t *testing.T) {
	const blocks = 100000
	var m1, m2, m4 float64
	for i := range uint64(blocks) {
		for _, z := range Normals(Block(1, Train, i, 0)) {
			m1 += z / (4 * blocks)
			m2 += z * z / (4 * blocks)
			m4 += z * z * z * z / (4 * blocks)
		}
	}
	bound := 4 / math.Sqrt(4*blocks)
	if math.Abs(m1) > bound || math.Abs(m2-1) > bound*math.Sqrt2 || math.Abs(m4-3) > bound*math.Sqrt(96) {
		t.Errorf("moments %g %g %g, want 0 1 3", m1, m2, m4)
	}
}

func TestExtremeWordsGiveFiniteNonzeroNormals(t *testing.T) {
	for _, z := range Normals([4]uint32{0, 0, math.MaxUint32, math.MaxUint32}) {
		if z == 0 || !(math.Abs(z) < 7) {
			t.Errorf("got %g", z)
		}
	}
}
