package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"trimap/internal/fault"
	"trimap/lattice"
)

// declaredFlags makes a flag of every setting that a theory can have.
func declaredFlags() (flags []flag) {
	for _, s := range (lattice.Theory{}).AllSettings() {
		kind := wordFlag
		switch s.Value.(type) {
		case int:
			kind = intFlag
		case float64:
			kind = floatFlag
		case lattice.Coefficients:
			kind = floatsFlag
		}
		if s.Usage != "" {
			flags = append(flags, kind(s.Flag, s.Default, s.Usage))
		}
	}
	return flags
}

// theory reads and checks theoryFlags.
func (c *call) theory() (lattice.Theory, error) {
	t, err := c.spelled()
	if err != nil {
		return t, err
	}
	return t.Reduced(), t.Validate()
}

// spelled reads theoryFlags, and checks that they are those of the action.
func (c *call) spelled() (lattice.Theory, error) {
	t := lattice.Theory{Action: c.String("action")}
	if !slices.Contains(lattice.Actions(), t.Action) {
		return t, t.Validate()
	}
	unused := command{flags: theoryFlags}.flagNames()
	var couplings []string
	var missing error
	for _, s := range t.Settings() {
		unused = slices.DeleteFunc(unused, func(name string) bool { return name == s.Flag })
		if s.Coupling && !s.Optional {
			couplings = append(couplings, "--"+s.Flag)
		}
		if _, ok := c.settings[s.Flag]; ok {
			value, err := c.theoryValue(s.Flag)
			t, missing = t.With(s.Flag, value), cmp.Or(missing, err)
		} else if !s.Optional {
			missing = cmp.Or(missing, fault.Flag("action", t.Action, "needs --%s, such as %s", s.Flag, t.Example()))
		}
	}
	reason := fmt.Sprintf("to --action %s, which takes %s", t.Action, strings.Join(couplings, " and "))
	return t, cmp.Or(c.exclude("action", reason, unused...), missing)
}

// theoryValue is a flag's value, in the type of its field.
func (c *call) theoryValue(name string) (any, error) {
	switch value := c.settings[name].value.(type) {
	case []float64:
		coefficients, err := lattice.NewCoefficients(value)
		if err != nil {
			err = fault.Input("--%s %w", name, err)
		}
		return coefficients, err
	case int:
		if name == "time" && value == 0 { // which a Theory would take for the default
			return value, fault.Flag(name, value, "must be at least 2")
		}
	}
	return c.settings[name].value, nil
}

func theorySettings(t lattice.Theory) (l settingList) {
	for _, s := range t.Stated() {
		if c, ok := s.Value.(lattice.Coefficients); ok {
			s.Value = c.List()
		}
		l.add(true, s.Flag, s.Value)
	}
	return l
}

// theoryFromModel refuses theory flags beside a model. A settings file may keep
// its theory, as long as it is the model's.
func (c *call) theoryFromModel(t lattice.Theory) error {
	for _, s := range t.Settings() {
		if value, err := c.theoryValue(s.Flag); value != nil && err == nil && !c.typed(s.Flag) && t.With(s.Flag, value).Reduced() == t.Reduced() {
			delete(c.settings, s.Flag)
		}
	}
	return c.reject(fmt.Sprintf("to --model, whose file fixes the theory (%s)", t), command{flags: theoryFlags}.flagNames()...)
}
