package gauge

import (
	"math"

	"trimap/internal/geometry"
)

// Action is a U(1) gauge theory on a two-dimensional Lattice of V sites:
//
//	S = −β Σ cos F − ln |det D|²,   F(x) = θ₀(x) + θ₁(x + 0̂) − θ₀(x + 1̂) − θ₁(x).
//
// Variable μ·V + x is the angle θ_μ(x) of the link from x to x + μ̂, and 1̂ is time. With U = exp(iθ),
//
//	D(x, y) = δ(x, y) − κ Σ_μ [(1 − σ_μ) U_μ(x) δ(x + μ̂, y) + (1 + σ_μ) U_μ(y)* δ(x − μ̂, y)],
//
// and D is antiperiodic in time.
type Action struct {
	geometry.Lattice
	Beta, Kappa float64
	// Fermions is set if S has the determinant.
	Fermions bool
}

// Raw is the number of raw sums of a configuration. With g = −∂(Σ cos F)/∂θ they are
//
//	Σ (1 − cos F),   Q = Σ F/2π with F in (−π, π],   Σ g²,
//	Σ (1 − cos of the flux through a loop) over the loops of 1 × 2, 2 × 2, 2 × 3 and 3 × 3, in both orientations,
//
// and with fermions
//
//	ln |det D|²,   Re Tr D⁻¹,   −Σ g ∂ ln |det D|²/∂θ,   the sign of det D,   Σₓ |D⁻¹(x, t; 0, 0)|² for each t.
func (g Action) Raw() int {
	if g.Fermions {
		return RawPion + g.Duration()
	}
	return RawLogDet
}

// Variance is ⟨F²⟩ of a single plaquette, without fermions, on an infinite lattice.
func (g Action) Variance() float64 {
	const points = 200
	step := min(math.Pi, 12/math.Sqrt(g.Beta)) / points
	var mass, square float64
	for i := range points {
		f := (float64(i) + 0.5) * step
		p := math.Exp(g.Beta * (math.Cos(f) - 1))
		mass += p
		square += p * f * f
	}
	return square / mass
}

// Susceptibility is about the ⟨Q²⟩/V that follows. Fermions and a small volume lower it.
func (g Action) Susceptibility() float64 { return g.Variance() / (4 * math.Pi * math.Pi) }

// TorusOf is the lattice of an action.
func TorusOf(g Action) Torus { return Torus{Size: g.Size, Time: g.Duration()} }
