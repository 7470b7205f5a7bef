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
	for t := range distances(l) {
		c.TwoPoint = append(c.TwoPoint, mean("", "", primTwoPoint+t, 1))
		if t > 0 {
			c.EffectiveMass = append(c.EffectiveMass, effectiveMass(l, t-1, connected))
		}
	}
	return c
}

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
func correlationLength(l Lattice, connected bool) Observable {
	n, p, c := float64(l.Sites()), 2*math.Sin(math.Pi/float64(l.Size)), subtracted(1, connected)
	return Observable{Primaries: []int{primM2, primStructure, primAbsM}, F: func(x []float64) (float64, []float64) {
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
func effectiveMass(l Lattice, t int, connected bool) Observable {
	far, c := float64(l.Size)/2-float64(t), subtracted(float64(l.Sites()/l.Size), connected)
	near := far - 1
	logRatio := func(m float64) float64 {
		return m + math.Log1p(math.Exp(-2*m*far)) - math.Log1p(math.Exp(-2*m*near))
	}
	return Observable{Primaries: []int{primTwoPoint + t, primTwoPoint + t + 1, primAbsM}, F: func(x []float64) (float64, []float64) {
		a, b := x[0]-c*x[2]*x[2], x[1]-c*x[2]*x[2]
		if nan := math.NaN(); !(a > b && b > 0) {
			return nan, []float64{nan, nan, nan}
		}
		// m − ln 2 ≤ logRatio(m) ≤ m brackets the root.
		target := math.Log(a / b)
		m := split.Bisect(target, target+math.Ln2, 60, func(m float64) bool { return logRatio(m) < target })
		slope := far*math.Tanh(m*far) - near*math.Tanh(m*near)
		da, db := 1/(a*slope), -1/(b*slope)
		return m, []float64{da, db, -2 * c * x[2] * (da + db)}
	}}
}
