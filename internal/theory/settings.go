package theory

import "trimap/internal/geometry"

// Settings are a theory as the user wrote it. A lattice.Theory is one.
type Settings interface {
	Lattice() geometry.Lattice
	// AllSettings lists every setting, whether the action reads it or not.
	AllSettings() []Setting
	// String names the action, the lattice and the couplings.
	String() string
}

// Setting is one field of a lattice.Theory, as a flag.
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

// Value returns one setting. It panics unless there is one of that name and type.
func Value[T any](s Settings, flag string) T {
	for _, setting := range s.AllSettings() {
		if setting.Flag == flag {
			return setting.Value.(T)
		}
	}
	panic("theory: there is no setting " + flag)
}
