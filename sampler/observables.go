package sampler

import (
	"math"

	"trimap/internal/series"
	"trimap/lattice"
)

// The primary observables: those that are plain means over the chain.
const (
	primAction = iota
	primPhi2
	primVirial
	primAbsM
	primM2
	primM4
	primStructure
	primTwoPoint
)

// primaries fills dst from a row.
func primaries(dst, row []float64) {
	m2 := row[colM] * row[colM]
	dst[primAction], dst[primPhi2], dst[primVirial] = row[colAction], row[colPhi2], row[colVirial]
	dst[primAbsM], dst[primM2], dst[primM4] = math.Abs(row[colM]), m2, m2*m2
	copy(dst[primStructure:], row[colStructure:])
}

// observables defines the seven of lattice.Observables.
func observables(l lattice.Lattice) map[string]series.Observable {
	n := float64(l.Sites())
	return map[string]series.Observable{
		lattice.ActionDensity:    series.Mean(primAction, 1),
		lattice.AbsMagnetization: series.Mean(primAbsM, 1),
		lattice.ChiTwoPoint:      series.Mean(primM2, n),
		lattice.Phi2:             series.Mean(primPhi2, 1),
		lattice.Virial:           series.Mean(primVirial, 1),
		lattice.ChiAbs: {Columns: []int{primM2, primAbsM}, F: func(x []float64) (float64, []float64) {
			m2, m := x[0], x[1]
			return n * (m2 - m*m), []float64{n, -2 * n * m}
		}},
		lattice.Binder: {Columns: []int{primM2, primM4}, F: func(x []float64) (float64, []float64) {
			m2, m4 := x[0], x[1]
			return 1 - m4/(3*m2*m2), []float64{2 * m4 / (3 * m2 * m2 * m2), -1 / (3 * m2 * m2)}
		}},
	}
}

// orderedBinder lies above the critical Binder cumulant in every dimension (0.611
// in two) and below the 2/3 of two sharp peaks in M. Past it the two-point function
// is mostly the constant ⟨|M|⟩², whose ξ₂ grows with the volume and is no length.
const orderedBinder = 0.64

// subtracted is the factor on ⟨|M|⟩² that a connected function leaves out.
func subtracted(factor float64, connected bool) float64 {
	if connected {
		return factor
	}
	return 0
}

// correlationLength is ξ₂ = √(χ/F − 1) / (2 sin(π/L)), with χ = N⟨M²⟩, or chi_abs
// if connected, and F the structure factor at the lowest momentum. It is NaN where
// noise makes χ < F.
func correlationLength(l lattice.Lattice, connected bool) series.Observable {
	n, p, c := float64(l.Sites()), 2*math.Sin(math.Pi/float64(l.Size)), subtracted(1, connected)
	return series.Observable{Columns: []int{primM2, primStructure, primAbsM}, F: func(x []float64) (float64, []float64) {
		m2, f, m := x[0]-c*x[2]*x[2], x[1], x[2]
		root := math.Sqrt(n*m2/f - 1)
		slope := n / (2 * p * root * f)
		return root / p, []float64{slope, -slope * m2 / f, -2 * c * m * slope}
	}}
}

// effectiveMass is the m that solves
//
//	G(t)/G(t+1) = cosh(m (L/2 − t)) / cosh(m (L/2 − t − 1)),
//
// or NaN unless G(t) > G(t+1) > 0. If connected, G is less L^(D−1) ⟨|M|⟩².
func effectiveMass(l lattice.Lattice, t int, connected bool) series.Observable {
	far, c := float64(l.Size)/2-float64(t), subtracted(float64(l.Sites()/l.Size), connected)
	near := far - 1
	logRatio := func(m float64) float64 {
		return m + math.Log1p(math.Exp(-2*m*far)) - math.Log1p(math.Exp(-2*m*near))
	}
	return series.Observable{Columns: []int{primTwoPoint + t, primTwoPoint + t + 1, primAbsM}, F: func(x []float64) (float64, []float64) {
		a, b := x[0]-c*x[2]*x[2], x[1]-c*x[2]*x[2]
		if nan := math.NaN(); !(a > b && b > 0) {
			return nan, []float64{nan, nan, nan}
		}
		// m − ln 2 ≤ logRatio(m) ≤ m brackets the root.
		target := math.Log(a / b)
		m := bisect(target, target+math.Ln2, 60, func(m float64) bool { return logRatio(m) < target })
		slope := far*math.Tanh(m*far) - near*math.Tanh(m*near)
		da, db := 1/(a*slope), -1/(b*slope)
		return m, []float64{da, db, -2 * c * x[2] * (da + db)}
	}}
}

// bisect narrows [low, high] on the point where below turns false.
func bisect(low, high float64, steps int, below func(float64) bool) float64 {
	for range steps {
		if middle := (low + high) / 2; below(middle) {
			low = middle
		} else {
			high = middle
		}
	}
	return (low + high) / 2
}
