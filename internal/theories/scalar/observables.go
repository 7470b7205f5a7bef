package scalar

import (
	"math"

	"trimap/internal/theory"
	"trimap/internal/theory/observable"
)

// The names of the observables, which the table below defines.
const (
	absMagnetization = "abs_magnetization"
	chiAbs           = "chi_abs"
	chiTwoPoint      = "chi_two_point"
	binder           = "binder"
	phi2             = "phi2"
	virial           = "virial"
	magnetization    = "magnetization"
)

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
	signed, structure := s.action.Minimum(), s.primStructure()
	minimum := math.Abs(signed)
	return func(dst, row []float64) {
		m := math.Abs(row[colM])
		dst[primAction], dst[primPhi2], dst[primVirial] = row[colAction], row[colPhi2], row[colVirial]
		dst[primAbsM], dst[primM2], dst[primM4] = m, m*m, (m*m)*(m*m)
		dst[primExcess], dst[primExcess2] = m-minimum, (m-minimum)*(m-minimum)
		if !s.Sign {
			d := row[colM] - signed
			dst[primSigned], dst[primSigned2] = d, d*d
		}
		copy(dst[structure:], row[colStructure:])
	}
}

func (s *scalar) observables() []theory.Observable {
	n := s.sites
	action := observable.Mean(theory.ActionDensity, "⟨S⟩/N", primAction, 1)
	size := observable.Mean(absMagnetization, "⟨|M|⟩", primAbsM, 1)
	chi := observable.Mean(chiTwoPoint, "N⟨M²⟩", primM2, n)
	square := observable.Mean(phi2, "⟨Σφ²⟩/N", primPhi2, 1)
	action.Gaussian, size.Gaussian, square.Gaussian = true, true, true
	action.Plotted, size.Plotted, chi.Plotted = true, true, true
	variance := theory.Observable{
		Name: chiAbs, Definition: "N(⟨M²⟩ − ⟨|M|⟩²)", Primaries: []int{primExcess2, primExcess},
		F: func(x []float64) (float64, []float64) { return n * (x[0] - x[1]*x[1]), []float64{n, -2 * n * x[1]} },
	}
	cumulant := theory.Observable{
		Name: binder, Definition: "1 − ⟨M⁴⟩/(3⟨M²⟩²)", Primaries: []int{primM2, primM4}, HeavyTailed: true,
		F: func(x []float64) (float64, []float64) {
			m2, m4 := x[0], x[1]
			return 1 - m4/(3*m2*m2), []float64{2 * m4 / (3 * m2 * m2 * m2), -1 / (3 * m2 * m2)}
		},
	}
	identity := observable.Mean(virial, "⟨Σ φ ∂S/∂φ⟩/N, exactly 1", primVirial, 1)
	all := []theory.Observable{action, size, variance, chi, cumulant, square, identity}
	if s.Sign {
		return all
	}
	minimum := s.action.Minimum()
	return append(all, theory.Observable{
		Name: magnetization, Definition: "⟨M⟩", Primaries: []int{primSigned}, Plotted: true,
		F: func(x []float64) (float64, []float64) { return minimum + x[0], []float64{1} },
	})
}
