package lattice

import "trimap/internal/theory"

// The actions of a scalar field: three spellings of φ⁴, any polynomial, and a Potential.
const (
	Standard   = "standard"
	Albergo    = "albergo"
	Hopping    = "hopping"
	Polynomial = "polynomial"
	Custom     = "custom"
)

// The actions of a U(1) gauge field in two dimensions: alone, and with two flavours of Wilson fermions.
const (
	U1        = "u1"
	Schwinger = "schwinger"
)

// The names of the seven observables of a scalar theory, with M = Σφ/N.
const (
	ActionDensity    = "action_density"    // ⟨S⟩/N
	AbsMagnetization = "abs_magnetization" // ⟨|M|⟩
	ChiAbs           = "chi_abs"           // N(⟨M²⟩ − ⟨|M|⟩²)
	ChiTwoPoint      = "chi_two_point"     // N⟨M²⟩
	Binder           = "binder"            // 1 − ⟨M⁴⟩/(3⟨M²⟩²)
	Phi2             = "phi2"              // ⟨Σφ²⟩/N
	Virial           = "virial"            // ⟨Σ φ ∂S/∂φ⟩/N, exactly 1
)

// Magnetization is ⟨M⟩, an eighth observable where the action is not even.
const Magnetization = "magnetization"

// Observables lists the seven names in the order of a table of results.
func Observables() []string {
	return []string{ActionDensity, AbsMagnetization, ChiAbs, ChiTwoPoint, Binder, Phi2, Virial}
}

// The names of the observables of a gauge theory, besides ActionDensity and the Wilson loops,
// which are wilson_1x2 and so on.
const (
	Plaquette                 = "plaquette"                  // ⟨Σ cos F⟩/V
	TopologicalSusceptibility = "topological_susceptibility" // ⟨Q²⟩/V
	Condensate                = "condensate"                 // ⟨Re Tr D⁻¹⟩/V
	StringTension             = "string_tension"             // the Creutz ratio χ(2, 2)
	SchwingerDyson            = "schwinger_dyson"            // exactly 1
)

// LengthRatio names the correlation length over T, in a scan.
const LengthRatio = theory.LengthRatio
