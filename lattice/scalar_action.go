package lattice

import "math"

// Action is S = Σₓ [K/2 Σ_μ (φ(x+μ) − φ(x))² + A φ² + B φ⁴].
type Action struct {
	Lattice
	K, A, B float64
}

// Sums are the four sums over one configuration from which the action and all
// seven observables follow.
type Sums struct {
	Phi     float64 // Σ φ
	Kinetic float64 // Σₓ Σ_μ (φ(x+μ) − φ(x))²
	Phi2    float64 // Σ φ²
	Phi4    float64 // Σ φ⁴
}

// Sums measures a configuration with plain loops.
func (l Lattice) Sums(phi []float64) (s Sums) {
	for site, p := range phi {
		s.Phi += p
		s.Phi2 += p * p
		s.Phi4 += p * p * p * p
		for mu := range l.Dim {
			var step Vector
			step[mu] = 1
			d := phi[l.Shift(site, step)] - p
			s.Kinetic += d * d
		}
	}
	return s
}

// Value is S.
func (a Action) Value(s Sums) float64 {
	return a.K/2*s.Kinetic + a.A*s.Phi2 + a.B*s.Phi4
}

// Virial is Σ φ ∂S/∂φ, whose mean is N.
func (a Action) Virial(s Sums) float64 {
	return a.K*s.Kinetic + 2*a.A*s.Phi2 + 4*a.B*s.Phi4
}

// Gradient sets dst to ∂S/∂φ with plain loops.
func (a Action) Gradient(dst, phi []float64) {
	for site, p := range phi {
		dst[site] = 2*a.A*p + 4*a.B*p*p*p
		for mu := range a.Dim {
			var up, down Vector
			up[mu], down[mu] = 1, -1
			dst[site] += a.K * (2*p - phi[a.Shift(site, up)] - phi[a.Shift(site, down)])
		}
	}
}

// Minimum is the φ ≥ 0 of the constant field with the least action.
func (a Action) Minimum() float64 {
	if a.A >= 0 {
		return 0
	}
	return math.Sqrt(-a.A / (2 * a.B))
}
