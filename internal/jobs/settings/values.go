// Package settings is the one place that resolves defaults. It takes what a user has set, by the names of the
// command's flags, and gives the complete and valid options of each stage. The command line, the Go API and
// the anchors of a scan all come through here.
package settings

import (
	"cmp"
	"runtime"

	"trimap/internal/fault"
)

// Values holds settings by the names of their flags. One that the user has not given takes its default.
// The getters return the zero value for a flag that is absent.
type Values map[string]Value

// Value is one setting.
type Value struct {
	// Is has the type that config.Kind.Parse returns.
	Is any
	// Given is set if the user chose it, and not if it is a default or follows from another setting.
	Given bool
	// Origin is "FILE line N" for a value from a settings file.
	Origin string
}

func get[T any](v Values, name string) T {
	value, _ := v[name].Is.(T)
	return value
}

func (v Values) String(name string) string    { return get[string](v, name) }
func (v Values) Strings(name string) []string { return get[[]string](v, name) }
func (v Values) Bool(name string) bool        { return get[bool](v, name) }
func (v Values) Int(name string) int          { return get[int](v, name) }
func (v Values) Ints(name string) []int       { return get[[]int](v, name) }
func (v Values) Float(name string) float64    { return get[float64](v, name) }

// Give sets a value as a user would.
func (v Values) Give(name string, value any) { v[name] = Value{Is: value, Given: true} }

// Imply sets a value that the user has not chosen.
func (v Values) Imply(name string, value any) { v[name] = Value{Is: value} }

// IsSet reports whether the user has given a flag.
func (v Values) IsSet(name string) bool { return v[name].Given }

// Typed reports whether the user has given a flag directly, and not through a settings file.
func (v Values) Typed(name string) bool { return v.IsSet(name) && v[name].Origin == "" }

// Override sets *dst to a flag's value, if the user gave one.
func Override[T any](v Values, name string, dst *T) {
	if v.IsSet(name) {
		*dst = v[name].Is.(T)
	}
}

// Reject refuses the first of the named flags that the user gave. The reason
// completes "does not apply", as in "to --method hmc".
func (v Values) Reject(reason string, names ...string) error {
	for _, name := range names {
		if s := v[name]; s.Given && s.Is != false {
			return fault.Flag(name, s.Is, "does not apply %s", reason)
		}
	}
	return nil
}

// Exclude is Reject for flags that another, the cause, rules out. Flags win
// over a settings file, so a cause that was typed drops the file's values.
func (v Values) Exclude(cause, reason string, names ...string) error {
	for _, name := range names {
		if v.Typed(cause) && !v.Typed(name) {
			delete(v, name)
		}
	}
	return v.Reject(reason, names...)
}

// DefaultSeed seeds all random numbers without --seed.
const DefaultSeed uint64 = 1

// Seed is --seed, or its default.
func (v Values) Seed() uint64 {
	seed := DefaultSeed
	Override(v, "seed", &seed)
	return seed
}

// Threads is --threads, or else the cores that this rank may use. Those are 0 for all of the machine's.
func (v Values) Threads(cores int) int { return cmp.Or(v.Int("threads"), cores, runtime.GOMAXPROCS(0)) }

// CheckThreads refuses a --threads outside its limits.
func (v Values) CheckThreads() error {
	const most = 1024 // This is far above any machine's cores, and below what exhausts one.
	if n := v.Int("threads"); n < 0 || n > most {
		return fault.Flag("threads", n, "must be from 1 to %d, or 0 for all cores", most)
	}
	return nil
}
