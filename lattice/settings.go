package lattice

import (
	"reflect"
	"slices"

	"trimap/internal/fault"
)

// Setting is one field of a Theory, as a flag.
type Setting struct {
	Flag   string // also its key in JSON
	Symbol string // as in a formula, or ""
	Usage  string
	// Default is the value as it would be typed, or "" if there is none.
	Default string
	// Coupling is set for the parameters of the action, and not for the lattice's.
	Coupling bool
	// Value has the field's type.
	Value any
}

// AllSettings lists every field of the theory, whether its action reads it or not.
func (t Theory) AllSettings() []Setting {
	return []Setting{
		{"action", "", "spelling of the action: " + fault.OneOf(Actions()), Standard, false, t.Action},
		{"dim", "D", "dimensions D, from 1 to 4", "2", false, t.Dim},
		{"size", "L", "sites L along each direction", "8", false, t.Size},
		{"mass2", "m²", "bare mass squared m², for standard and albergo", "-4", true, t.Mass2},
		{"kappa", "κ", "hopping parameter κ, which hopping needs", "", true, t.Kappa},
		{"lambda", "λ", "quartic coupling λ", "8", true, t.Lambda},
	}
}

// Settings lists the fields that the theory's action reads.
func (t Theory) Settings() []Setting {
	return slices.DeleteFunc(t.AllSettings(), func(s Setting) bool { return s.Coupling && !slices.Contains(t.spelling().flags, s.Flag) })
}

// With returns the theory with one field changed. It panics unless the flag is
// one of AllSettings and the value has that field's type.
func (t Theory) With(flag string, value any) Theory {
	for field, v := range reflect.ValueOf(&t).Elem().Fields() {
		if field.Tag.Get("json") == flag {
			v.Set(reflect.ValueOf(value))
			return t
		}
	}
	panic("lattice: a theory has no setting " + flag)
}

// Reduced returns the theory with zero in the fields that its action does not
// read, which is how it comes back from a file.
func (t Theory) Reduced() (reduced Theory) {
	for _, s := range t.Settings() {
		reduced = reduced.With(s.Flag, s.Value)
	}
	return reduced
}
