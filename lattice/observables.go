package lattice

// The names of the seven observables, with M = Σφ/N.
const (
	ActionDensity    = "action_density"    // ⟨S⟩/N
	AbsMagnetization = "abs_magnetization" // ⟨|M|⟩
	ChiAbs           = "chi_abs"           // N(⟨M²⟩ − ⟨|M|⟩²)
	ChiTwoPoint      = "chi_two_point"     // N⟨M²⟩
	Binder           = "binder"            // 1 − ⟨M⁴⟩/(3⟨M²⟩²)
	Phi2             = "phi2"              // ⟨Σφ²⟩/N
	Virial           = "virial"            // ⟨Σ φ ∂S/∂φ⟩/N, exactly 1
)

// Observables lists the seven names in the order of a table of results.
func Observables() []string {
	return []string{ActionDensity, AbsMagnetization, ChiAbs, ChiTwoPoint, Binder, Phi2, Virial}
}
