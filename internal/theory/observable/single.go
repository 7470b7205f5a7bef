package observable

import "math"

// Single rounds to the 24 binary digits of a float32, but keeps the range of a float64. The
// correlator of a heavy particle falls below the least float32 within some tens of slices.
func Single(x float64) float64 {
	if size := math.Abs(x); size >= 0x1p-126 && size <= math.MaxFloat32 {
		return float64(float32(x))
	}
	fraction, exponent := math.Frexp(x)
	return math.Ldexp(float64(float32(fraction)), exponent)
}
