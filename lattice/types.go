package lattice

import (
	"trimap/internal/geometry"
	"trimap/internal/realfield"
)

// Limits on the geometry.
const (
	MaxDim   = geometry.MaxDim
	MaxSites = geometry.MaxSites
)

// Lattice is a torus with Size sites along each of its Dim axes, but for the last, which has Time
// sites unless that is 0. A site's number is x₀ + L x₁ + L² x₂ + …
type Lattice = geometry.Lattice

// Vector holds coordinates or an offset. Entries past Dim are zero.
type Vector = geometry.Vector

// MaxDegree is the highest power of φ in a polynomial potential.
const MaxDegree = realfield.MaxDegree

// Coefficients are c₁, c₂, … of the potential c₁φ + c₂φ² + …
type Coefficients = realfield.Coefficients

// NewCoefficients takes them from a list.
func NewCoefficients(list []float64) (Coefficients, error) { return realfield.NewCoefficients(list) }

// Potential names an on-site potential V(φ) that a Go program has defined with NewPotential.
// The name ends in a checksum of V's values, so a stored file cannot be read under another V.
type Potential = realfield.Potential

// NewPotential defines a potential for the action Custom. value is V(φ) and derivative is
// V′(φ), and both are called from many goroutines at once. It refuses a V that does not
// rise on both sides, and a derivative that is not that of V.
//
// To load a model or a chain, a program must first define the same potential under the same name.
func NewPotential(name string, value, derivative func(phi float64) float64) (Potential, error) {
	return realfield.NewPotential(name, value, derivative)
}

// Action is S = Σₓ [K/2 Σ_μ (φ(x+μ) − φ(x))² + V(φ)], the action of a real field that every kernels.Backend computes.
type Action = realfield.Action

// Sums are the sums over one configuration from which an Action follows, at any couplings.
type Sums = realfield.Sums

// OnSite is the potential V(φ) of an Action.
type OnSite = realfield.OnSite

// FurtherPowers are those of a polynomial that φ⁴ theory in a field lacks.
var FurtherPowers = realfield.FurtherPowers
