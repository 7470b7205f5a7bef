package scalar

import (
	"fmt"
	"math"

	"trimap/internal/theory"
	"trimap/internal/theory/observable"
)

// orderedBinder lies above the critical Binder cumulant in every dimension (0.611
// in two) and below the 2/3 of two sharp peaks in M. Past it the two-point function
// is mostly the constant ⟨|M|⟩², whose ξ₂ grows with the volume and is no length.
const orderedBinder = 0.64

// correlators lists the forms of the two-point function that the symmetries allow.
func (s *scalar) correlators() []theory.Correlator {
	const length = "ξ₂, from the second moment"
	switch {
	case !s.Translations:
		c := s.correlator(nil, "not defined")
		c.EffectiveMass = nil
		c.Length.F = func(x []float64) (float64, []float64) { return observable.Unknown(len(x)) }
		c.Note = "with a twist and an action that is not even, ⟨φ⟩ depends on t, " +
			"so two_point gives no mass and no correlation length"
		return []theory.Correlator{c}
	case !s.Sign:
		return []theory.Correlator{s.correlator([]int{primSigned2, primSigned}, "ξ₂, with ⟨M⟩² subtracted")}
	case s.action.Antiperiodic:
		return []theory.Correlator{s.correlator(nil, length)}
	}
	ordered := s.correlator([]int{primExcess2, primExcess}, "ξ₂, with ⟨|M|⟩² subtracted")
	ordered.Note = fmt.Sprintf("the field is ordered (binder is above %g), so correlation_length, effective_mass "+
		"and mass are those of the connected two-point function, with ⟨|M|⟩² subtracted", orderedBinder)
	return []theory.Correlator{s.correlator(nil, length), ordered}
}

// correlator is connected if it is given the primaries of a variance, a square and its root.
func (s *scalar) correlator(variance []int, length string) theory.Correlator {
	c := theory.Correlator{Connected: variance != nil}
	first, slice := s.primTwoPoint(), s.zeroMode()
	if s.action.Antiperiodic {
		c.Length = s.antiperiodicLength()
	} else {
		c.Length = s.periodicLength(variance)
	}
	c.Length.Name, c.Length.Definition = "correlation_length", length
	c.Length.Widen = observable.WidenRoot
	for t := range s.distances() {
		whole := func(x []float64, m2 float64) (float64, []float64) { return x[0] + slice*m2, []float64{1, slice} }
		c.TwoPoint = append(c.TwoPoint, withZeroMode(nil, []int{first + t}, whole))
		if t == 0 {
			continue
		}
		d := observable.Decay{Far: float64(s.Duration())/2 - float64(t-1), Antiperiodic: s.action.Antiperiodic}
		pair := []int{first + t - 1, first + t}
		mass := withZeroMode(variance, pair, func(x []float64, m2 float64) (float64, []float64) {
			m, byDrop, byLater := d.Mass(x[0]-x[1], x[1]+slice*m2)
			return m, []float64{byDrop, byLater - byDrop, slice * byLater}
		})
		mass.Widen = d.Widen
		c.EffectiveMass = append(c.EffectiveMass, mass)
	}
	return c
}

// withZeroMode makes an observable of some primaries' means x and of m2, which is ⟨M²⟩,
// or else the given variance. f's gradient ends with m2's.
func withZeroMode(variance, primaries []int, f func(x []float64, m2 float64) (float64, []float64)) theory.Observable {
	n := len(primaries)
	if variance == nil {
		plain := func(x []float64) (float64, []float64) { return f(x, x[n]) }
		return theory.Observable{Primaries: append(primaries, primM2), F: plain}
	}
	return theory.Observable{Primaries: append(primaries, variance...), F: func(x []float64) (float64, []float64) {
		value, gradient := f(x, x[n]-x[n+1]*x[n+1])
		return value, append(gradient, -2*x[n+1]*gradient[n])
	}}
}

// latticeMomentum is 2 sin(p/2) for the i-th of the momenta.
func (s *scalar) latticeMomentum(i int) float64 {
	return 2 * math.Sin(s.momenta()[i]*math.Pi/2/float64(s.Duration()))
}

// periodicLength is ξ₂ = √(χ/F − 1) / (2 sin(π/T)), with χ = N⟨M²⟩ or N times the variance,
// and F the structure factor at the lowest momentum. It is NaN where noise makes χ < F.
func (s *scalar) periodicLength(variance []int) theory.Observable {
	n, p := s.sites, s.latticeMomentum(0)
	return withZeroMode(variance, []int{s.primStructure()}, func(x []float64, m2 float64) (float64, []float64) {
		f := x[0]
		root := math.Sqrt(n*m2/f - 1)
		slope := n / (2 * p * root * f)
		return root / p, []float64{-slope * m2 / f, slope}
	})
}

// antiperiodicLength is the ξ₂ for which F ∝ 1/(1 + ξ₂² p²) at the two lowest momenta.
func (s *scalar) antiperiodicLength() theory.Observable {
	p1, p2 := math.Pow(s.latticeMomentum(0), 2), math.Pow(s.latticeMomentum(1), 2)
	factors := []int{s.primStructure(), s.primStructure() + 1}
	return theory.Observable{Primaries: factors, F: func(f []float64) (float64, []float64) {
		if s.Duration() < 3 { // The two momenta are then the same.
			return observable.Unknown(2)
		}
		below := p2*f[1] - p1*f[0]
		length := math.Sqrt((f[0] - f[1]) / below)
		slope := (p2 - p1) / (2 * length * below * below)
		return length, []float64{slope * f[1], -slope * f[0]}
	}}
}
