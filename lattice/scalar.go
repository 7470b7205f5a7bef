package lattice

import (
	"fmt"
	"math"
	"slices"

	"trimap/internal/fault"
	"trimap/internal/table"
)

// The spellings of the φ⁴ action.
const (
	Standard = "standard"
	Albergo  = "albergo"
	Hopping  = "hopping"
)

// maxCoupling keeps φ⁴ and its gradient inside the range of float32.
const maxCoupling = 1e6

func scalarSpellings() []spelling {
	scalar := func(name, quadratic, example, formula string) spelling {
		return spelling{name, []string{quadratic, "lambda"}, example, formula, validateScalar, declareScalar}
	}
	return []spelling{
		scalar(Standard, "mass2", "--mass2 -4 --lambda 8", "S = Σ [½(∇φ)² + m²/2 φ² + λ/4! φ⁴]"),
		scalar(Albergo, "mass2", "--mass2 -4 --lambda 8", "S = Σ [(∇φ)² + m² φ² + λ φ⁴]"),
		scalar(Hopping, "kappa", "--kappa 0.25 --lambda 0.02", "S = Σ [−2κ Σ_μ φ(x)φ(x+μ) + (1 − 2λ) φ² + λ φ⁴]"),
	}
}

// Canonical converts the spelling to the one form that all numerics use.
func (t Theory) Canonical() Action {
	switch t.Action {
	case Albergo:
		return Action{t.Lattice(), 2, t.Mass2, t.Lambda}
	case Hopping:
		return Action{t.Lattice(), 2 * t.Kappa, 1 - 2*t.Lambda - 2*t.Kappa*float64(t.Dim), t.Lambda}
	default:
		return Action{t.Lattice(), 1, t.Mass2 / 2, t.Lambda / 24}
	}
}

func validateScalar(t Theory) error {
	for _, s := range t.AllSettings() {
		if value, ok := s.Value.(float64); ok && !(math.Abs(value) <= maxCoupling) {
			return fault.Flag(s.Flag, value, "must be a finite number of size at most %g", maxCoupling)
		}
	}
	const largestPhi2 = 1e16 // beyond it φ⁴ leaves the range of float32
	switch a, free := t.Canonical(), t.Lambda == 0; {
	case t.Lambda < 0:
		return fault.Flag("lambda", t.Lambda, "must be at least 0, or exp(−S) cannot be normalised")
	case t.Action == Hopping && t.Kappa < 0:
		return fault.Flag("kappa", t.Kappa, "must be at least 0")
	case free && t.Action == Hopping && a.A <= 0:
		return fault.Flag("kappa", t.Kappa, "must be below 1/(2D) = %g with --lambda 0, or exp(−S) cannot be normalised", 0.5/float64(t.Dim))
	case free && a.A <= 0:
		return fault.Flag("mass2", t.Mass2, "must be above 0 with --lambda 0, or exp(−S) cannot be normalised")
	case a.A*largestPhi2+a.B*largestPhi2*largestPhi2 < 1:
		return fault.Limit(fault.Flag("lambda", t.Lambda, "leaves the potential so flat, with this mass, that |φ| would exceed 1e8, which float32 cannot follow"))
	}
	return nil
}

func declareScalar(t Theory) *Declaration {
	a := t.Canonical()
	d := declareCentred(a)
	d.Format1 = func() *Declaration { return declareFormat1(a) }
	return d
}

func declareCentred(a Action) *Declaration {
	forms := []Correlator{scalarCorrelator(a.Lattice, false), scalarCorrelator(a.Lattice, true)}
	return &Declaration{
		Title:  "φ⁴ theory",
		Legend: fmt.Sprintf("on a periodic lattice of N = %s sites. M = Σφ/N.", table.Count(a.Sites())),
		Field:  "φ", Shape: slices.Repeat([]int{a.Size}, a.Dim), Sites: a.Sites(), LogZ: "ln ∫ Dφ exp(−S)",

		Symmetries: Symmetries{Sign: true, Translations: true, Rotations: true},
		Baselines:  []string{"hmc", "cluster"}, Judge: "cluster",

		Raw: 4 + a.Dim*a.Size, Columns: scalarColumns(a.Lattice), NewMeter: func() Meter { return newScalarMeter(a, true).fill },
		Derived: scalarDerived(a.Lattice),
		Order:   Order{colM, "Magnetization", "M", "The distribution of M is even: one peak in the symmetric phase, two in the broken phase."},

		Primaries: scalarPrimaries(a.Minimum()), NumPrimaries: primTwoPoint + distances(a.Lattice), MainPrimaries: primTwoPoint,
		Ranged:      []int{primAction, primPhi2, primAbsM, primStructure},
		Observables: scalarObservables(a.Lattice), Identity: Virial,
		Correlators: forms,
		Correlator: func(results Results) int {
			if binder, err := results(Binder); a.Dim > 1 && binder-2*err > orderedBinder {
				return 1
			}
			return 0
		},
		Sharpness: func(results Results) float64 {
			// A site fluctuates by one over the root of the action's curvature.
			phi2, _ := results(Phi2)
			return math.Sqrt(phi2 * (2*float64(a.Dim)*a.K + 2*a.A + 12*a.B*phi2))
		},
	}
}
