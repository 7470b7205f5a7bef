// Package sinegordon is the sine-Gordon model with a mass, as an example of a whole theory.
// It is not in the list. The tests of package cases add it.
package sinegordon

import (
	"math"

	"trimap/internal/fault"
	"trimap/internal/geometry"
	"trimap/internal/realfield"
	"trimap/internal/theory"
	"trimap/internal/theory/hmc"
	"trimap/internal/theory/observable"
)

// Family is the folder's line in the list of theories.
var Family = theory.Family{
	Methods: []theory.Method{hmc.Method},
	Spellings: []theory.Spelling{{
		Name: "sine-gordon", Summary: "a massive scalar field in a periodic potential",
		Flags: []string{"mass2", "lambda"}, Example: "--mass2 1 --lambda 1", Format: 2,
		Formula:  func(theory.Settings) string { return "S = Σ [½(∇φ)² + m²/2 φ² + λ (1 − cos φ)]" },
		Validate: validate,
		New:      func(s theory.Settings) theory.Theory { return read(s) },
		Cases: []theory.Case{{
			Lattice: geometry.Lattice{Dim: 2, Size: 3}, Couplings: map[string]any{"mass2": 1.0, "lambda": 0.8},
			Batch: 5, Tolerance: 2e-6,
		}},
	}},
}

// sineGordon is a free field, S = Σ [K/2 (∇φ)² + A φ²], and the strength of the cosine.
type sineGordon struct {
	free   realfield.Action
	lambda float64
}

func read(s theory.Settings) sineGordon {
	free := realfield.Action{Lattice: s.Lattice(), K: 1, A: theory.Value[float64](s, "mass2") / 2}
	return sineGordon{free, theory.Value[float64](s, "lambda")}
}

// validate keeps to a single well, where HMC can be trusted as the reference chain.
func validate(s theory.Settings) error {
	if t := read(s); !(t.free.A > 0 && math.Abs(t.lambda) <= 2*t.free.A) {
		return fault.Flag("lambda", t.lambda, "must be no larger in size than --mass2, which must be above 0")
	}
	return nil
}

func (t sineGordon) Action(phi []float64) float64 {
	action := t.free.Value(t.free.Sums(phi))
	for _, p := range phi {
		action += t.lambda * (1 - math.Cos(p))
	}
	return action
}

// Force is ∂S/∂φ, with a plus sign.
func (t sineGordon) Force(dst, phi []float64) {
	t.free.Gradient(dst, phi)
	for site, p := range phi {
		dst[site] += t.lambda * math.Sin(p)
	}
}

// Measure sums S, φ, φ ∂S/∂φ and cos φ.
func (t sineGordon) Measure(raw, phi []float64) {
	sums := t.free.Sums(phi)
	copy(raw, []float64{t.Action(phi), sums.Phi, t.free.Virial(sums), 0})
	for _, p := range phi {
		raw[2] += t.lambda * p * math.Sin(p)
		raw[3] += math.Cos(p)
	}
}

func (t sineGordon) Declare() *theory.Declaration {
	m := observable.Densities(t.free.Lattice,
		observable.Density{Name: theory.ActionDensity, Definition: "⟨S⟩/N"},
		observable.Density{Name: "magnetization", Definition: "⟨Σφ⟩/N", Odd: true},
		observable.Density{Name: "virial", Definition: "⟨Σ φ ∂S/∂φ⟩/N, exactly 1"},
		observable.Density{Name: "cosine", Definition: "⟨Σ cos φ⟩/N"})
	m.Identity = "virial"
	m.Order = theory.Order{Column: 1, Title: "Magnetization", Symbol: "M", Wells: true}
	return &theory.Declaration{
		Measurements: m,
		Symmetries:   theory.Symmetries{Sign: true, Translations: true, Rotations: t.free.Time == 0},
		Display:      theory.Display{Title: "Sine-Gordon model", Field: "φ", LogZ: "ln ∫ Dφ exp(−S)"},
		Baselines:    []string{hmc.Method.Name},
		Reference:    hmc.Method.Name,
	}
}

// Space lets the maps of a real field start from the free one, and Training leaves all choices to them.
func (t sineGordon) Space() theory.Space       { return t.free }
func (t sineGordon) Training() theory.Training { return theory.Training{} }

// NewChains gives HMC the field's highest frequency, from which it guesses its first step size.
func (t sineGordon) NewChains(o theory.ChainOptions) theory.Chains {
	return hmc.NewReal(t, o, math.Sqrt(4*float64(t.free.Dim)+2*t.free.A+t.lambda))
}

func (t sineGordon) ChainBytes(theory.ChainOptions) (own, shared int64) { return hmc.RealBytes(t) }
