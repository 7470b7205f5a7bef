package lattice

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"trimap/internal/fault"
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
}

// spelling is one value of Theory.Action. A new theory adds its own to spellings.
type spelling struct {
	name    string
	flags   []string // of its couplings
	example string   // flags that give a sound theory
	formula string
	// validate may assume a valid lattice.
	validate func(Theory) error
	declare  func(Theory) *Declaration
}

var spellings []spelling

// The list is set here because its functions refer back to it.
func init() { spellings = scalarSpellings() }

func (t Theory) spelling() spelling {
	return spellings[max(slices.IndexFunc(spellings, func(s spelling) bool { return s.name == t.Action }), 0)]
}

// Actions lists the values of Theory.Action.
func Actions() (names []string) {
	for _, s := range spellings {
		names = append(names, s.name)
	}
	return names
}

// MarshalJSON writes the Settings, and so leaves out the couplings that the
// action does not have.
func (t Theory) MarshalJSON() ([]byte, error) {
	var fields []string
	for _, s := range t.Settings() {
		value, err := json.Marshal(s.Value)
		if err != nil {
			return nil, err
		}
		fields = append(fields, fmt.Sprintf("%q:%s", s.Flag, value))
	}
	return []byte("{" + strings.Join(fields, ",") + "}"), nil
}

// Lattice returns the geometry.
func (t Theory) Lattice() Lattice { return Lattice{Dim: t.Dim, Size: t.Size} }

// Formula writes the action as its spelling does.
func (t Theory) Formula() string { return t.spelling().formula }

// Example returns the flags of some sound couplings for the action.
func (t Theory) Example() string { return t.spelling().example }

// String names the spelling, the lattice and the couplings.
func (t Theory) String() string {
	parts := []string{t.Action}
	for _, s := range t.Settings() {
		if s.Symbol != "" {
			parts = append(parts, fmt.Sprintf("%s = %v", s.Symbol, s.Value))
		}
	}
	return strings.Join(parts, ", ")
}

// Validate refuses a geometry outside the limits, and an action whose density
// cannot be normalised or whose field the number formats cannot follow.
func (t Theory) Validate() error {
	if names := Actions(); !slices.Contains(names, t.Action) {
		return fault.Flag("action", t.Action, "must be %s", fault.OneOf(names))
	}
	if err := t.Lattice().Validate(); err != nil {
		return err
	}
	return t.spelling().validate(t)
}

// Declare returns all that the rest of trimap needs to know of a valid theory.
func (t Theory) Declare() *Declaration { return t.spelling().declare(t) }
