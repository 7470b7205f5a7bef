// Package philox is the counter-based generator Philox4x32-10 (Salmon, Moraes,
// Dror and Shaw, 2011). A number depends on its seed, stream and index alone,
// so threads, devices, ranks and resuming do not change what is drawn.
package philox

import "math"

// Stream separates the uses of one seed. The values are part of the stored
// formats: a resumed run must draw what the first one would have.
type Stream uint32

// The streams in use.
const (
	Init       Stream = 1  // initial weights
	Train      Stream = 2  // training batches
	Evaluate   Stream = 3  // fresh proposals that evaluate a trained map
	Propose    Stream = 4  // IMH proposals
	Accept     Stream = 5  // Metropolis tests and overall signs
	Pilot      Stream = 6  // short runs that tune or start something
	Momentum   Stream = 7  // HMC momenta
	Cluster    Stream = 8  // local and cluster updates
	Resample   Stream = 9  // bootstrap
	Jump       Stream = 10 // the cross-check's jumps
	QuickCheck Stream = 11 // the proposals that follow a training's progress
	FinalCheck Stream = 12 // fresh proposals that decide whether it has reached its target
	Survey     Stream = 13 // the proposals that tell a scan how far a map reaches
	Winding    Stream = 14 // HMC with winding moves
)

// The round multipliers and key increments.
const (
	M0 = 0xD2511F53
	M1 = 0xCD9E8D57
	W0 = 0x9E3779B9
	W1 = 0xBB67AE85
)

// Block returns the four words at counter (block, stream, low and high half of
// sample) under the key (low and high half of seed).
func Block(seed uint64, stream Stream, sample uint64, block uint32) [4]uint32 {
	c0, c1, c2, c3 := block, uint32(stream), uint32(sample), uint32(sample>>32)
	k0, k1 := uint32(seed), uint32(seed>>32)
	for range 10 {
		p0, p1 := M0*uint64(c0), M1*uint64(c2)
		c0, c1, c2, c3 = uint32(p1>>32)^c1^k0, uint32(p1), uint32(p0>>32)^c3^k1, uint32(p0)
		k0 += W0
		k1 += W1
	}
	return [4]uint32{c0, c1, c2, c3}
}

// Normals turns a block into four standard normals by Box-Muller. Words 0 and
// 2 give radii, through a uniform that is rounded to float32 so that every
// backend starts from the same number, and kept below 1 so that no normal is
// exactly 0. Words 1 and 3 give angles.
func Normals(w [4]uint32) (z [4]float64) {
	for i := 0; i < 4; i += 2 {
		u := min((float32(w[i]>>1)+0.5)*0x1p-31, 1-0x1p-24)
		r := math.Sqrt(-2 * math.Log(float64(u)))
		sin, cos := math.Sincos(2 * math.Pi * (float64(w[i+1]>>9) + 0.5) * 0x1p-23)
		z[i], z[i+1] = r*cos, r*sin
	}
	return z
}

// Uniform turns the first two words of a block into a draw on (0, 1).
func Uniform(w [4]uint32) float64 {
	bits := uint64(w[0])<<32 | uint64(w[1])
	return (float64(bits>>11) + 0.5) * 0x1p-53
}

// Source reads the blocks of one sample in turn. It is a math/rand/v2 Source,
// and repeats after 2³³ values: use a new Sample for each sweep or trajectory.
type Source struct {
	Seed   uint64
	Stream Stream
	Sample uint64
	drawn  uint64
	words  [4]uint32
}

// Uint64 returns the next 64 bits.
func (s *Source) Uint64() uint64 {
	i := 2 * (s.drawn & 1)
	if i == 0 {
		s.words = Block(s.Seed, s.Stream, s.Sample, uint32(s.drawn>>1))
	}
	s.drawn++
	return uint64(s.words[i]) | uint64(s.words[i+1])<<32
}
