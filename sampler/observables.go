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
		lattice.ChiAbs: {A: primM2, B: primAbsM, F: func(m2, m float64) (value, da, db float64) {
			return n * (m2 - m*m), n, -2 * n * m
		}},
		lattice.Binder: {A: primM2, B: primM4, F: func(m2, m4 float64) (value, da, db float64) {
			return 1 - m4/(3*m2*m2), 2 * m4 / (3 * m2 * m2 * m2), -1 / (3 * m2 * m2)
		}},
	}
}

// correlationLength is ξ₂ = √(χ/F − 1) / (2 sin(π/L)), with χ = N⟨M²⟩ and F the
// structure factor at the lowest momentum. It is NaN where noise makes χ < F.
func correlationLength(l lattice.Lattice) series.Observable {
	n, p := float64(l.Sites()), 2*math.Sin(math.Pi/float64(l.Size))
	return series.Observable{A: primM2, B: primStructure, F: func(m2, f float64) (value, da, db float64) {
		root := math.Sqrt(n*m2/f - 1)
		slope := n / (2 * p * root * f)
		return root / p, slope, -slope * m2 / f
	}}
}

// effectiveMass is the m that solves
//
//	G(t)/G(t+1) = cosh(m (L/2 − t)) / cosh(m (L/2 − t − 1)),
//
// or NaN unless G(t) > G(t+1) > 0.
func effectiveMass(l lattice.Lattice, t int) series.Observable {
	far := float64(l.Size)/2 - float64(t)
	near := far - 1
	logRatio := func(m float64) float64 {
		return m + math.Log1p(math.Exp(-2*m*far)) - math.Log1p(math.Exp(-2*m*near))
	}
	return series.Observable{A: primTwoPoint + t, B: primTwoPoint + t + 1, F: func(a, b float64) (value, da, db float64) {
		if !(a > b && b > 0) {
			return math.NaN(), math.NaN(), math.NaN()
		}
		// m − ln 2 ≤ logRatio(m) ≤ m brackets the root.
		target := math.Log(a / b)
		m := bisect(target, target+math.Ln2, 60, func(m float64) bool { return logRatio(m) < target })
		slope := far*math.Tanh(m*far) - near*math.Tanh(m*near)
		return m, 1 / (a * slope), -1 / (b * slope)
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
