package settings

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"trimap/internal/fault"
	"trimap/lattice"
)

// TheoryFlags names the settings of a theory that a flag can give.
func TheoryFlags() (names []string) {
	for _, s := range (lattice.Theory{}).AllSettings() {
		if s.Usage != "" {
			names = append(names, s.Flag)
		}
	}
	return names
}

// Theory builds a valid theory from its flags. The values must hold those flags' defaults too.
func (v Values) Theory() (lattice.Theory, error) {
	t, err := v.Spelled()
	if err != nil {
		return t, err
	}
	return t.Reduced(), t.Validate()
}

// Spelled is Theory, but checks only that the flags are those of the action.
func (v Values) Spelled() (lattice.Theory, error) {
	t := lattice.Theory{Action: v.String("action")}
	if !slices.Contains(lattice.Actions(), t.Action) {
		// The action is unknown, or only a Go program can complete it. Any valid lattice lets it say which.
		return t, t.On(lattice.Lattice{Dim: 1, Size: 2}).Validate()
	}
	unused := TheoryFlags()
	var couplings []string
	var missing error
	for _, s := range t.Settings() {
		unused = slices.DeleteFunc(unused, func(name string) bool { return name == s.Flag })
		if s.Coupling && !s.Optional {
			couplings = append(couplings, "--"+s.Flag)
		}
		value, err := v.theoryValue(s.Flag)
		if value != nil {
			t = t.With(s.Flag, value)
		} else if !s.Optional {
			err = fault.Flag("action", t.Action, "needs --%s, such as %s", s.Flag, t.Example())
		}
		missing = cmp.Or(missing, err)
	}
	reason := fmt.Sprintf("to --action %s, which takes %s", t.Action, strings.Join(couplings, " and "))
	return t, cmp.Or(v.Exclude("action", reason, unused...), missing)
}

// theoryValue is a flag's value in the type of its field, or nil if it has none.
func (v Values) theoryValue(name string) (any, error) {
	switch value := v[name].Is.(type) {
	case []float64:
		coefficients, err := lattice.NewCoefficients(value)
		if err != nil {
			err = fault.Input("--%s %w", name, err)
		}
		return coefficients, err
	case int:
		if name == "time" && value == 0 { // A Theory would take that for the default.
			return value, fault.Flag(name, value, "must be at least 2")
		}
	}
	return v[name].Is, nil
}

// CheckAgainstModel refuses theory flags beside a model of the theory t. A settings file may keep
// its theory, as long as that is the model's.
func (v Values) CheckAgainstModel(t lattice.Theory) error {
	for _, s := range t.Settings() {
		value, err := v.theoryValue(s.Flag)
		if value != nil && err == nil && !v.Typed(s.Flag) && t.With(s.Flag, value).Reduced() == t.Reduced() {
			delete(v, s.Flag)
		}
	}
	return v.Reject(fmt.Sprintf("to --model, whose file fixes the theory (%s)", t), TheoryFlags()...)
}
