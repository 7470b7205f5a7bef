package theory

import "trimap/internal/geometry"

// Space says what one variable is, and describes a theory of such variables that is simple enough
// for a map to start from. Each map says which spaces it can draw. There are two:
//
//   - A realfield.Action stands for one real number on each site.
//   - Angles stand for an angle on each link of a torus in two dimensions.
//
// The simple theory need only be near the real one. Training and the weights make up the difference.
type Space interface {
	Sites() int
}

// Angles is the Space of links whose plaquettes F are nearly independent, each with the weight exp(Beta cos F).
// Variable μ·V + x is the angle of the link from x to x + μ̂.
type Angles struct {
	geometry.Lattice
	Beta float64
	// Variance is ⟨F²⟩ of one plaquette, or more. A map sets its ranges by it.
	Variance float64
}
