package lattice

import (
	"fmt"
	"reflect"
	"slices"

	"trimap/internal/fault"
	"trimap/internal/theories"
	"trimap/internal/theory"
)

// Setting is one field of a Theory, as a flag: its Flag, Symbol, Usage, Default and Value.
type Setting = theory.Setting

// settings has a line for each field of a Theory, in the order in which files hold them.
// The help of a coupling goes on to name the actions that read it.
var settings = []Setting{
	{Flag: "action", Usage: "the action: " + fault.OneOf(Actions()), Default: Standard},
	{Flag: "dim", Symbol: "D", Usage: "dimensions D, from 1 to 4", Default: "2"},
	{Flag: "size", Symbol: "L", Usage: "sites L along each direction", Default: "8"},
	{
		Flag: "time", Symbol: "T", Optional: true,
		Usage: "sites T along the last direction, which is time (default --size)",
	},
	coupling("mass2", "m²", "bare mass squared m²", "-4"),
	coupling("beta", "β", "gauge coupling β", ""),
	coupling("kappa", "κ", "hopping parameter κ", ""),
	coupling("lambda", "λ", "quartic coupling λ", "8"),
	coupling("coefficients", "c", "c1,c2,… of φ, φ², … up to φ⁸", ""),
	{Flag: "potential", Symbol: "V", Coupling: true},
	option("field", "h", "external field h, which adds −h Σφ to the action (default 0)"),
	option("boundary", "", "in time: periodic or antiperiodic (default periodic)"),
}

func coupling(flag, symbol, usage, byDefault string) Setting {
	var readers []string
	for _, s := range theories.Spellings() {
		if slices.Contains(s.Flags, flag) {
			readers = append(readers, s.Name)
		}
	}
	if len(readers) > 0 {
		usage += ", for " + fault.OneOf(readers)
	}
	return Setting{Flag: flag, Symbol: symbol, Usage: usage, Default: byDefault, Coupling: true}
}

func option(flag, symbol, usage string) Setting {
	return Setting{Flag: flag, Symbol: symbol, Usage: usage, Coupling: true, Optional: true}
}

// fields holds the index of each flag's field in a Theory.
var fields = func() map[string]int {
	indices := map[string]int{}
	for field := range reflect.TypeFor[Theory]().Fields() {
		indices[field.Tag.Get("json")] = field.Index[0]
	}
	return indices
}()

// AllSettings lists every field of the theory, whether its action reads it or not.
func (t Theory) AllSettings() []Setting {
	if t.Time == t.Size {
		t.Time = 0
	}
	if t.Boundary == Periodic {
		t.Boundary = ""
	}
	all, values := slices.Clone(settings), reflect.ValueOf(t)
	for i := range all {
		all[i].Value = values.Field(fields[all[i].Flag]).Interface()
	}
	return all
}

// Settings lists the fields that the theory's action reads.
func (t Theory) Settings() []Setting {
	read := t.spelling().Flags
	unread := func(s Setting) bool { return s.Coupling && !slices.Contains(read, s.Flag) }
	return slices.DeleteFunc(t.AllSettings(), unread)
}

// Stated lists the Settings, less the optional ones that have their default.
func (t Theory) Stated() []Setting {
	return slices.DeleteFunc(t.Settings(), func(s Setting) bool {
		return s.Optional && (reflect.ValueOf(s.Value).IsZero() || s.Value == 0.0) // −0 is a default too.
	})
}

// Format is the lowest version of a stored file that holds the theory. Version 1 has no optional
// setting, and its readers skip the keys that they do not know.
func (t Theory) Format() int {
	if slices.ContainsFunc(t.Stated(), func(s Setting) bool { return s.Optional }) {
		return max(t.spelling().Format, 2)
	}
	return t.spelling().Format
}

// With returns the theory with one field changed. It panics unless the flag is
// one of AllSettings and the value has that field's type.
func (t Theory) With(flag string, value any) Theory {
	index, exists := fields[flag]
	if !exists {
		panic("lattice: a theory has no setting " + flag)
	}
	reflect.ValueOf(&t).Elem().Field(index).Set(reflect.ValueOf(value))
	return t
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
			at := func(x float64) Theory { return t.With(s.Flag, x) }
			all = append(all, Coupling{s.Flag, s.Flag, s.Symbol, at})
		case Coefficients:
			for i := range c {
				at := func(x float64) Theory {
					changed := c
					changed[i] = x
					return t.With(s.Flag, changed)
				}
				all = append(all, Coupling{fmt.Sprint("c", i+1), s.Flag, "c" + string('₁'+rune(i)), at})
			}
		}
	}
	return all
}
