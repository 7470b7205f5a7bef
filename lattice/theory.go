package lattice

import (
	"encoding/json"
	"fmt"
	"math"

	"trimap/internal/fault"
)

// The spellings of the action.
const (
	Standard = "standard"
	Albergo  = "albergo"
	Hopping  = "hopping"
)

// maxCoupling keeps φ⁴ and its gradient inside the range of float32.
const maxCoupling = 1e6

// Theory is a lattice and an action as the user spelled it. Hopping reads
// Kappa and not Mass2; the other spellings read Mass2 and not Kappa.
type Theory struct {
	Action string  `json:"action"`
	Dim    int     `json:"dim"`
	Size   int     `json:"size"`
	Mass2  float64 `json:"mass2"`
	Kappa  float64 `json:"kappa"`
	Lambda float64 `json:"lambda"`
}

// MarshalJSON leaves out the coupling that the spelling does not have.
func (t Theory) MarshalJSON() ([]byte, error) {
	out := struct {
		Action string   `json:"action"`
		Dim    int      `json:"dim"`
		Size   int      `json:"size"`
		Mass2  *float64 `json:"mass2,omitempty"`
		Kappa  *float64 `json:"kappa,omitempty"`
		Lambda float64  `json:"lambda"`
	}{t.Action, t.Dim, t.Size, &t.Mass2, nil, t.Lambda}
	if t.Action == Hopping {
		out.Mass2, out.Kappa = nil, &t.Kappa
	}
	return json.Marshal(out)
}

// Lattice returns the geometry.
func (t Theory) Lattice() Lattice { return Lattice{Dim: t.Dim, Size: t.Size} }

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

// Formula writes the action as its spelling does.
func (t Theory) Formula() string {
	switch t.Action {
	case Albergo:
		return "S = Σ [(∇φ)² + m² φ² + λ φ⁴]"
	case Hopping:
		return "S = Σ [−2κ Σ_μ φ(x)φ(x+μ) + (1 − 2λ) φ² + λ φ⁴]"
	default:
		return "S = Σ [½(∇φ)² + m²/2 φ² + λ/4! φ⁴]"
	}
}

// String names the spelling, the lattice and the couplings.
func (t Theory) String() string {
	coupling := fmt.Sprintf("m² = %g", t.Mass2)
	if t.Action == Hopping {
		coupling = fmt.Sprintf("κ = %g", t.Kappa)
	}
	return fmt.Sprintf("%s, D = %d, L = %d, %s, λ = %g", t.Action, t.Dim, t.Size, coupling, t.Lambda)
}

// Validate refuses a geometry outside the limits and an action whose density
// cannot be normalised.
func (t Theory) Validate() error {
	if t.Action != Standard && t.Action != Albergo && t.Action != Hopping {
		return fault.Flag("action", t.Action, "must be standard, albergo or hopping")
	}
	if err := t.Lattice().Validate(); err != nil {
		return err
	}
	for _, c := range []struct {
		flag  string
		value float64
	}{{"mass2", t.Mass2}, {"kappa", t.Kappa}, {"lambda", t.Lambda}} {
		if !(math.Abs(c.value) <= maxCoupling) {
			return fault.Flag(c.flag, c.value, "must be a finite number of size at most %g", maxCoupling)
		}
	}
	switch free := t.Lambda == 0; {
	case t.Lambda < 0:
		return fault.Flag("lambda", t.Lambda, "must be at least 0, or exp(−S) cannot be normalised")
	case t.Action == Hopping && t.Kappa < 0:
		return fault.Flag("kappa", t.Kappa, "must be at least 0")
	case free && t.Action == Hopping && t.Canonical().A <= 0:
		return fault.Flag("kappa", t.Kappa, "must be below 1/(2D) = %g with --lambda 0, or exp(−S) cannot be normalised", 0.5/float64(t.Dim))
	case free && t.Canonical().A <= 0:
		return fault.Flag("mass2", t.Mass2, "must be above 0 with --lambda 0, or exp(−S) cannot be normalised")
	}
	return nil
}

// Validate refuses a geometry outside the limits.
func (l Lattice) Validate() error {
	if l.Dim < 1 || l.Dim > MaxDim {
		return fault.Flag("dim", l.Dim, "must be from 1 to %d", MaxDim)
	}
	largest := int(math.Pow(MaxSites+0.5, 1/float64(l.Dim)))
	if l.Size < 2 || l.Size > largest {
		return fault.Flag("size", l.Size, "must be from 2 to %d with --dim %d", largest, l.Dim)
	}
	return nil
}
