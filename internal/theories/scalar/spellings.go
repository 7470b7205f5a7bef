// Package scalar is the theory of one real field: three spellings of φ⁴, any polynomial, and a Go program's potential.
package scalar

import (
	"trimap/internal/geometry"
	"trimap/internal/realfield"
	"trimap/internal/theory"
	"trimap/internal/theory/hmc"
)

// The values of --action.
const (
	standard   = "standard"
	albergo    = "albergo"
	hopping    = "hopping"
	polynomial = "polynomial"
	custom     = "custom"
)

// The values of --boundary.
const periodic, antiperiodic = "periodic", "antiperiodic"

// Family is the folder's line in the list of theories.
var Family = theory.Family{
	Methods: []theory.Method{hmc.Method, cluster},
	Spellings: []theory.Spelling{
		spell("½(∇φ)² + m²/2 φ² + λ/4! φ⁴", validateQuartic, theory.Spelling{
			Name: standard, Summary: "φ⁴ theory, as textbooks write it",
			Flags: []string{"mass2", "lambda"}, Example: "--mass2 -4 --lambda 8", Format: 1,
			Cases: []theory.Case{
				instance(geometry.Lattice{Dim: 1, Size: 7}, map[string]any{"mass2": 0.5, "lambda": 3.0, "field": 0.3}),
			},
		}),
		spell("(∇φ)² + m² φ² + λ φ⁴", validateQuartic, theory.Spelling{
			Name: albergo, Summary: "φ⁴ theory, as Albergo, Kanwar and Shanahan write it",
			Flags: []string{"mass2", "lambda"}, Example: "--mass2 -4 --lambda 8", Format: 1,
			Cases: []theory.Case{
				instance(geometry.Lattice{Dim: 2, Size: 4}, map[string]any{"mass2": -4.0, "lambda": 8.0}),
			},
		}),
		spell("−2κ Σ_μ φ(x)φ(x+μ) + (1 − 2λ) φ² + λ φ⁴", validateQuartic, theory.Spelling{
			Name: hopping, Summary: "φ⁴ theory, with a hopping parameter",
			Flags: []string{"kappa", "lambda"}, Example: "--kappa 0.25 --lambda 0.02", Format: 1,
			Cases: []theory.Case{instance(
				geometry.Lattice{Dim: 3, Size: 2, Time: 3},
				map[string]any{"kappa": 0.15, "lambda": 0.5, "boundary": antiperiodic},
			)},
		}),
		spell("½(∇φ)² + c₁φ + c₂φ² + …", validatePolynomial, theory.Spelling{
			Name: polynomial, Summary: "a scalar field with any polynomial potential",
			Flags: []string{"coefficients"}, Format: 2,
			Example: "--coefficients 0,0.6,0,-0.35,0,0.04",
			Cases: []theory.Case{instance(
				geometry.Lattice{Dim: 2, Size: 3, Time: 5},
				map[string]any{"coefficients": realfield.Coefficients{0.1, 0.6, 0.05, -0.1, 0, 0.04}},
			)},
		}),
		spell("½(∇φ)² + V(φ)", validateCustom, theory.Spelling{Name: custom, Flags: []string{"potential"}, Format: 2}),
	},
}

// spell adds what all spellings share, given the terms of one site's action and the check of its potential.
func spell(terms string, potential func(theory.Settings, realfield.Action) error, s theory.Spelling) theory.Spelling {
	s.Flags = append(s.Flags, "field", "boundary")
	s.Validate = func(t theory.Settings) error { return validate(t, potential) }
	s.New = func(t theory.Settings) theory.Theory { return newScalar(ActionOf(t)) }
	s.Formula = func(t theory.Settings) string {
		if coupling(t, "field") != 0 {
			return "S = Σ [" + terms + " − h φ]"
		}
		return "S = Σ [" + terms + "]"
	}
	return s
}

func instance(l geometry.Lattice, couplings map[string]any) theory.Case {
	return theory.Case{Lattice: l, Couplings: couplings, Batch: 19, Tolerance: 2e-6}
}

func coupling(t theory.Settings, flag string) float64 { return theory.Value[float64](t, flag) }

// ActionOf converts any spelling to the one form that all numerics use.
func ActionOf(t theory.Settings) realfield.Action {
	a := realfield.Action{Lattice: t.Lattice(), K: 1, H: coupling(t, "field")}
	a.Antiperiodic = theory.Value[string](t, "boundary") == antiperiodic
	mass2, kappa, lambda := coupling(t, "mass2"), coupling(t, "kappa"), coupling(t, "lambda")
	switch theory.Value[string](t, "action") {
	case albergo:
		a.K, a.A, a.B = 2, mass2, lambda
	case hopping:
		a.K, a.A, a.B = 2*kappa, 1-2*lambda-2*kappa*float64(a.Dim), lambda
	case polynomial:
		c := theory.Value[realfield.Coefficients](t, "coefficients")
		a.H, a.A, a.B = a.H-c[0], c[1], c[3]
		a.Polynomial = true
		for i, power := range realfield.FurtherPowers {
			a.Further[i] = c[power-1]
		}
	case custom:
		a.Potential = theory.Value[realfield.Potential](t, "potential")
	default:
		a.A, a.B = mass2/2, lambda/24
	}
	return a
}
