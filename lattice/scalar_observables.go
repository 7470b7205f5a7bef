package lattice

import "math"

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

// The primaries of a scalar theory.
const (
	primAction = iota
	primPhi2
	primVirial
	primAbsM
	primM2
	primM4
	// primExcess is |M| less the classical minimum, and primExcess2 its square.
	// They give the variance of |M| without a difference of two large numbers.
	primExcess
	primExcess2
	// primSigned and primSigned2 are the same for M itself, where the action is not even.
	primSigned
	primSigned2
)

// primStructure starts the structure factors, and primTwoPoint the centred two-point function.
func (s *scalar) primStructure() int {
	if s.Sign {
		return primSigned
	}
	return primSigned2 + 1
}

func (s *scalar) primTwoPoint() int { return s.primStructure() + len(s.momenta()) }

func (s *scalar) primaries() func(dst, row []float64) {
	signed, structure := s.Minimum(), s.primStructure()
	minimum := math.Abs(signed)
	return func(dst, row []float64) {
		m := math.Abs(row[colM])
		dst[primAction], dst[primPhi2], dst[primVirial] = row[colAction], row[colPhi2], row[colVirial]
		dst[primAbsM], dst[primM2], dst[primM4] = m, m*m, (m*m)*(m*m)
		dst[primExcess], dst[primExcess2] = m-minimum, (m-minimum)*(m-minimum)
		d := row[colM] - signed
		if !s.Sign {
			dst[primSigned], dst[primSigned2] = d, d*d
		}
		copy(dst[structure:], row[colStructure:])
	}
}

func (s *scalar) observables() []Observable {
	n := s.sites
	action, size := mean(ActionDensity, "⟨S⟩/N", primAction, 1), mean(AbsMagnetization, "⟨|M|⟩", primAbsM, 1)
	chi, phi2 := mean(ChiTwoPoint, "N⟨M²⟩", primM2, n), mean(Phi2, "⟨Σφ²⟩/N", primPhi2, 1)
	action.Steady, size.Steady, phi2.Steady = true, true, true
	action.Plotted, size.Plotted, chi.Plotted = true, true, true
	all := []Observable{
		action, size,
		{Name: ChiAbs, Definition: "N(⟨M²⟩ − ⟨|M|⟩²)", Primaries: []int{primExcess2, primExcess}, F: func(x []float64) (float64, []float64) {
			return n * (x[0] - x[1]*x[1]), []float64{n, -2 * n * x[1]}
		}},
		chi,
		{Name: Binder, Definition: "1 − ⟨M⁴⟩/(3⟨M²⟩²)", Fragile: true, Primaries: []int{primM2, primM4}, F: func(x []float64) (float64, []float64) {
			m2, m4 := x[0], x[1]
			return 1 - m4/(3*m2*m2), []float64{2 * m4 / (3 * m2 * m2 * m2), -1 / (3 * m2 * m2)}
		}},
		phi2,
		mean(Virial, "⟨Σ φ ∂S/∂φ⟩/N, exactly 1", primVirial, 1),
	}
	if !s.Sign {
		minimum := s.Minimum()
		all = append(all, Observable{Name: Magnetization, Definition: "⟨M⟩", Plotted: true, Primaries: []int{primSigned}, F: func(x []float64) (float64, []float64) {
			return minimum + x[0], []float64{1}
		}})
	}
	return all
}
