// Package lattice describes a theory as a user writes it: an action's name, a lattice and couplings.
// docs/conventions.md defines the actions.
package lattice

import (
	"encoding/json"
	"fmt"
	"strings"

	"trimap/internal/fault"
	"trimap/internal/theories"
	"trimap/internal/theory"
)

// Theory is a lattice and an action as the user spelled it. An action reads only
// its own couplings, which Settings lists.
type Theory struct {
	Action string  `json:"action"`
	Dim    int     `json:"dim"`
	Size   int     `json:"size"`
	Mass2  float64 `json:"mass2"`
	Kappa  float64 `json:"kappa"`
	Lambda float64 `json:"lambda"`

	// Time is the extent of the last axis, or 0 for Size. In one dimension it replaces Size.
	Time int `json:"time"`
	// Boundary is Periodic, which "" means too, or Antiperiodic.
	Boundary string `json:"boundary"`
	// Field is h, which adds −h Σφ to the action.
	Field        float64      `json:"field"`
	Coefficients Coefficients `json:"coefficients"`
	Potential    Potential    `json:"potential"`
	Beta         float64      `json:"beta"`
}

// The values of Theory.Boundary. Antiperiodic changes the sign of the bonds between t = T − 1 and t = 0.
const (
	Periodic     = "periodic"
	Antiperiodic = "antiperiodic"
)

func (t Theory) spelling() theory.Spelling {
	s, _ := theories.Spelling(t.Action)
	return s
}

// Actions lists the values of Theory.Action that flags alone can complete: all but Custom.
func Actions() (names []string) {
	for _, s := range theories.Spellings() {
		if s.Example != "" {
			names = append(names, s.Name)
		}
	}
	return names
}

// MarshalJSON writes the Stated settings, and so leaves out the couplings that the
// action does not have.
func (t Theory) MarshalJSON() ([]byte, error) {
	var pairs []string
	for _, s := range t.Stated() {
		value, err := json.Marshal(s.Value)
		if err != nil {
			return nil, err
		}
		pairs = append(pairs, fmt.Sprintf("%q:%s", s.Flag, value))
	}
	return []byte("{" + strings.Join(pairs, ",") + "}"), nil
}

// Lattice returns the geometry. Its Time is 0 unless the axes differ.
func (t Theory) Lattice() Lattice {
	switch {
	case t.Time == 0 || t.Time == t.Size:
		return Lattice{Dim: t.Dim, Size: t.Size}
	case t.Dim == 1:
		return Lattice{Dim: 1, Size: t.Time}
	}
	return Lattice{Dim: t.Dim, Size: t.Size, Time: t.Time}
}

// On returns the theory on another lattice.
func (t Theory) On(l Lattice) Theory {
	t.Dim, t.Size, t.Time = l.Dim, l.Size, l.Time
	return t
}

// Formula writes the action as its spelling does.
func (t Theory) Formula() string { return t.spelling().Formula(t) }

// Example returns the flags of some sound couplings for the action.
func (t Theory) Example() string { return t.spelling().Example }

// String names the spelling, the lattice and the couplings.
func (t Theory) String() string {
	parts := []string{t.Action}
	for _, s := range t.Stated() {
		switch replaced := s.Flag == "size" && t.Lattice().Size != t.Size; {
		case s.Flag == "action" || replaced:
		case s.Symbol == "":
			parts = append(parts, fmt.Sprint(s.Value))
		default:
			parts = append(parts, fmt.Sprintf("%s = %v", s.Symbol, s.Value))
		}
	}
	return strings.Join(parts, ", ")
}

// Validate refuses a geometry outside the limits, and an action whose density
// cannot be normalised or whose field the number formats cannot follow.
func (t Theory) Validate() error {
	spelling, exists := theories.Spelling(t.Action)
	if !exists {
		return fault.Flag("action", t.Action, "must be %s", fault.OneOf(Actions()))
	}
	if err := (Lattice{Dim: t.Dim, Size: t.Size, Time: t.Time}).Validate(); err != nil {
		return err
	}
	return spelling.Validate(t)
}
