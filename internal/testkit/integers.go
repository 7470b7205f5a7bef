package testkit

import "math/rand/v2"

// Integers draws n whole numbers from −7 to 7. Their products and sums are not rounded, so a
// fast routine must give the bits of the plain one.
func Integers(rng *rand.Rand, n int) []float32 {
	x := make([]float32, n)
	for i := range x {
		x[i] = float32(rng.IntN(15) - 7)
	}
	return x
}
