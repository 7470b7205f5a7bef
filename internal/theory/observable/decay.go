package observable

import (
	"math"

	"trimap/internal/split"
)

// Decay is how one particle's two-point function falls from t to t + 1 on a ring of T slices:
//
//	G(t)/G(t+1) = cosh(m Far) / cosh(m (Far − 1)),   Far = T/2 − t,
//
// and the same with sinh if the ring is antiperiodic.
type Decay struct {
	Far          float64
	Antiperiodic bool
}

// logSlope is the derivative of ln cosh, or of ln sinh.
func (d Decay) logSlope(x float64) float64 {
	if d.Antiperiodic {
		return 1 / math.Tanh(x)
	}
	return math.Tanh(x)
}

// excess is the ratio less 1, which keeps the digits of a small mass.
func (d Decay) excess(m float64) float64 {
	return 2 * math.Sinh(m/2) * (d.logSlope(m*(d.Far-1))*math.Cosh(m/2) + math.Sinh(m/2))
}

// rise is the derivative of the ratio's logarithm.
func (d Decay) rise(m float64) float64 {
	return d.Far*d.logSlope(m*d.Far) - (d.Far-1)*d.logSlope(m*(d.Far-1))
}

// Mass is the effective mass for G(t+1) = later and G(t) = later + drop, with its derivatives
// in those two. It is NaN if no mass gives that ratio.
func (d Decay) Mass(drop, later float64) (m, byDrop, byLater float64) {
	if !(drop > 0 && later > 0) || d.Antiperiodic && drop*(d.Far-1) <= later {
		return math.NaN(), math.NaN(), math.NaN()
	}
	// The ratio's logarithm lies within ln 2 below m, or on an antiperiodic ring above it.
	low := math.Log1p(drop / later)
	high := low + math.Ln2
	if d.Antiperiodic {
		low, high = 0, low
	}
	m = split.Bisect(low, high, 90, func(m float64) bool { return d.excess(m) < drop/later })
	slope := d.rise(m) * (later + drop)
	return m, 1 / slope, -drop / later / slope
}

// Widen is the Observable.Widen of that mass.
func (d Decay) Widen(m, err float64) float64 {
	if m*d.Far < 1 {
		return widened(err, max(rootStretch(err/m), logStretch(err*d.rise(m))))
	}
	return widened(err, logStretch(err*d.rise(m)))
}
