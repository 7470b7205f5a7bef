package lattice

import (
	"fmt"
	"reflect"
	"slices"

	"trimap/internal/fault"
)

// Setting is one field of a Theory, as a flag.
type Setting struct {
	Flag   string // also its key in JSON
	Symbol string // as in a formula, or ""
	Usage  string // "" if only a Go program can set it
	// Default is the value as it would be typed, or "" if there is none.
	Default string
	// Coupling is set for the parameters of the action, and not for the lattice's.
	Coupling bool
	// Optional is set if the zero value is the default, and is not written out.
	Optional bool
	// Value has the field's type.
	Value any
}

// AllSettings lists every field of the theory, whether its action reads it or not.
func (t Theory) AllSettings() []Setting {
	if t.Time == t.Size {
		t.Time = 0
	}
	if t.Boundary == Periodic {
		t.Boundary = ""
	}
	return []Setting{
		{"action", "", "the action: " + fault.OneOf(Actions()), Standard, false, false, t.Action},
		{"dim", "D", "dimensions D, from 1 to 4", "2", false, false, t.Dim},
		{"size", "L", "sites L along each direction", "8", false, false, t.Size},
		{"time", "T", "sites T along the last direction, which is time (default --size)", "", false, true, t.Time},
		{"mass2", "m²", "bare mass squared m², for standard and albergo", "-4", true, false, t.Mass2},
		{"beta", "β", "gauge coupling β, which u1 and schwinger need", "", true, false, t.Beta},
		{"kappa", "κ", "hopping parameter κ, which hopping and schwinger need", "", true, false, t.Kappa},
		{"lambda", "λ", "quartic coupling λ", "8", true, false, t.Lambda},
		{"coefficients", "c", "c1,c2,… of φ, φ², … up to φ⁸, which polynomial needs", "", true, false, t.Coefficients},
		{"potential", "V", "", "", true, false, t.Potential},
		{"field", "h", "external field h, which adds −h Σφ to the action (default 0)", "", true, true, t.Field},
		{"boundary", "", "in time: periodic or antiperiodic (default periodic)", "", true, true, t.Boundary},
	}
}

// Settings lists the fields that the theory's action reads.
func (t Theory) Settings() []Setting {
	return slices.DeleteFunc(t.AllSettings(), func(s Setting) bool { return s.Coupling && !slices.Contains(t.spelling().flags, s.Flag) })
}

// Stated lists the Settings, less the optional ones that have their default.
func (t Theory) Stated() []Setting {
	return slices.DeleteFunc(t.Settings(), func(s Setting) bool { return s.Optional && (reflect.ValueOf(s.Value).IsZero() || s.Value == 0.0) })
}

// Format is the lowest version of a stored file that holds the theory. Version 1 has φ⁴
// on a periodic lattice of equal axes, and its readers skip the keys that they do not know.
func (t Theory) Format() int {
	if !slices.Contains([]string{Standard, Albergo, Hopping}, t.Action) || slices.ContainsFunc(t.Stated(), func(s Setting) bool { return s.Optional }) {
		return 2
	}
	return 1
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

// Reduced returns the theory with zero in the fields that are not Stated, which
// is how it comes back from a file.
func (t Theory) Reduced() (reduced Theory) {
	for _, s := range t.Stated() {
		reduced = reduced.With(s.Flag, s.Value)
	}
	return reduced
}

// Coupling is one real parameter of an action.
type Coupling struct {
	// Name is its flag, or c1, c2, … for an entry of the flag Coefficients.
	Name, Flag, Symbol string
	// At returns the theory with another value of it.
	At func(value float64) Theory
}

// Couplings lists those of the theory's action.
func (t Theory) Couplings() (all []Coupling) {
	for _, s := range t.Settings() {
		switch c := s.Value.(type) {
		case float64:
			all = append(all, Coupling{s.Flag, s.Flag, s.Symbol, func(x float64) Theory { return t.With(s.Flag, x) }})
		case Coefficients:
			for i := range c {
				all = append(all, Coupling{fmt.Sprint("c", i+1), s.Flag, "c" + string('₁'+rune(i)), func(x float64) Theory {
					changed := c
					changed[i] = x
					return t.With(s.Flag, changed)
				}})
			}
		}
	}
	return all
}
