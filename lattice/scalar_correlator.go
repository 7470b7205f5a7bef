package lattice

import (
	"fmt"
	"math"

	"trimap/internal/split"
)

// orderedBinder lies above the critical Binder cumulant in every dimension (0.611
// in two) and below the 2/3 of two sharp peaks in M. Past it the two-point function
// is mostly the constant ⟨|M|⟩², whose ξ₂ grows with the volume and is no length.
const orderedBinder = 0.64

func scalarCorrelator(l Lattice, connected bool) Correlator {
	c := Correlator{Length: correlationLength(l, connected), Connected: connected}
	c.Length.Name, c.Length.Definition = "correlation_length", "ξ₂, from the second moment"
	if connected {
		c.Length.Definition = "ξ₂, with ⟨|M|⟩² subtracted"
		c.Note = fmt.Sprintf("the field is ordered (binder is above %g), so correlation_length and effective_mass are those of the connected two-point function, with ⟨|M|⟩² subtracted", orderedBinder)
	}
	slice := sliceSites(l)
	for t := range distances(l) {
		c.TwoPoint = append(c.TwoPoint, withZeroMode(false, []int{primTwoPoint + t}, func(x []float64, m2 float64) (float64, []float64) {
			return x[0] + slice*m2, []float64{1, slice}
		}))
		if t > 0 {
			c.EffectiveMass = append(c.EffectiveMass, effectiveMass(l, t-1, connected))
		}
	}
	return c
}

// withZeroMode makes an observable of f, a function of some primaries' means x and
// of m2, which is ⟨M²⟩, or ⟨M²⟩ − ⟨|M|⟩² if connected. f's gradient ends with m2's.
func withZeroMode(connected bool, primaries []int, f func(x []float64, m2 float64) (float64, []float64)) Observable {
	n := len(primaries)
	if !connected {
		return Observable{Primaries: append(primaries, primM2), F: func(x []float64) (float64, []float64) { return f(x, x[n]) }}
	}
	return Observable{Primaries: append(primaries, primExcess2, primExcess), F: func(x []float64) (float64, []float64) {
		value, gradient := f(x, x[n]-x[n+1]*x[n+1])
		return value, append(gradient, -2*x[n+1]*gradient[n])
	}}
}

// correlationLength is ξ₂ = √(χ/F − 1) / (2 sin(π/L)), with χ = N⟨M²⟩, or chi_abs
// if connected, and F the structure factor at the lowest momentum. It is NaN where
// noise makes χ < F.
func correlationLength(l Lattice, connected bool) Observable {
	n, p := float64(l.Sites()), 2*math.Sin(math.Pi/float64(l.Size))
	o := withZeroMode(connected, []int{primStructure}, func(x []float64, m2 float64) (float64, []float64) {
		f := x[0]
		root := math.Sqrt(n*m2/f - 1)
		slope := n / (2 * p * root * f)
		return root / p, []float64{-slope * m2 / f, slope}
	})
	o.Widen = func(length, err float64) float64 { return widened(err, rootStretch(err/length)) }
	return o
}

// effectiveMass is the m that solves
//
//	G(t)/G(t+1) = cosh(m (L/2 − t)) / cosh(m (L/2 − t − 1)),
//
// or NaN unless G(t) > G(t+1) > 0. If connected, G is less L^(D−1) ⟨|M|⟩². Both sides
// are taken less 1, which keeps the digits of a small mass.
func effectiveMass(l Lattice, t int, connected bool) Observable {
	far, slice := float64(l.Size)/2-float64(t), sliceSites(l)
	near := far - 1
	excess := func(m float64) float64 {
		return 2 * math.Sinh(m/2) * (math.Tanh(m*near)*math.Cosh(m/2) + math.Sinh(m/2))
	}
	rise := func(m float64) float64 { return far*math.Tanh(m*far) - near*math.Tanh(m*near) }
	o := withZeroMode(connected, []int{primTwoPoint + t, primTwoPoint + t + 1}, func(x []float64, m2 float64) (float64, []float64) {
		drop, b := x[0]-x[1], x[1]+slice*m2
		if nan := math.NaN(); !(drop > 0 && b > 0) {
			return nan, []float64{nan, nan, nan}
		}
		// The logarithm of the right side lies between m − ln 2 and m.
		least := math.Log1p(drop / b)
		m := split.Bisect(least, least+math.Ln2, 90, func(m float64) bool { return excess(m) < drop/b })
		slope := rise(m) * (b + drop)
		return m, []float64{1 / slope, -(1 + drop/b) / slope, -slice * drop / b / slope}
	})
	o.Widen = func(m, err float64) float64 {
		if m*far < 1 {
			return widened(err, max(rootStretch(err/m), logStretch(err*rise(m))))
		}
		return widened(err, logStretch(err*rise(m)))
	}
	return o
}
