package lattice

import (
	"math"
	"slices"

	"trimap/internal/split"
)

// decay is how one particle's two-point function falls from t to t + 1 on a ring of T slices:
//
//	G(t)/G(t+1) = cosh(m far) / cosh(m (far − 1)),   far = T/2 − t,
//
// and the same with sinh if the ring is twisted.
type decay struct {
	far     float64
	twisted bool
}

// logSlope is the derivative of ln cosh, or of ln sinh.
func (d decay) logSlope(x float64) float64 {
	if d.twisted {
		return 1 / math.Tanh(x)
	}
	return math.Tanh(x)
}

// excess is the ratio less 1, which keeps the digits of a small mass.
func (d decay) excess(m float64) float64 {
	return 2 * math.Sinh(m/2) * (d.logSlope(m*(d.far-1))*math.Cosh(m/2) + math.Sinh(m/2))
}

// rise is the derivative of the ratio's logarithm.
func (d decay) rise(m float64) float64 {
	return d.far*d.logSlope(m*d.far) - (d.far-1)*d.logSlope(m*(d.far-1))
}

// mass is the effective mass for G(t+1) = later and G(t) = later + drop, with its derivatives
// in those two. It is NaN if no mass gives that ratio.
func (d decay) mass(drop, later float64) (m, byDrop, byLater float64) {
	nan := math.NaN()
	if !(drop > 0 && later > 0) || d.twisted && drop*(d.far-1) <= later {
		return nan, nan, nan
	}
	// The ratio's logarithm lies within ln 2 below m, or with a twist above it.
	low := math.Log1p(drop / later)
	high := low + math.Ln2
	if d.twisted {
		low, high = 0, low
	}
	m = split.Bisect(low, high, 90, func(m float64) bool { return d.excess(m) < drop/later })
	slope := d.rise(m) * (later + drop)
	return m, 1 / slope, -drop / later / slope
}

// widen is the Observable.Widen of that mass.
func (d decay) widen(m, err float64) float64 {
	if m*d.far < 1 {
		return widened(err, max(rootStretch(err/m), logStretch(err*d.rise(m))))
	}
	return widened(err, logStretch(err*d.rise(m)))
}

// unknown is the value and the gradient of an observable of n means that is not defined.
func unknown(n int) (float64, []float64) { return math.NaN(), slices.Repeat([]float64{math.NaN()}, n) }
