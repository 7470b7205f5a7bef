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
		}
		flags = append(flags, kind(s.Flag, s.Default, s.Usage))
	}
	return flags
}

// theory reads and checks theoryFlags.
func (c *call) theory() (lattice.Theory, error) {
	t := lattice.Theory{Action: c.String("action")}
	if !slices.Contains(lattice.Actions(), t.Action) {
		return t, t.Validate()
	}
	unused := command{flags: theoryFlags}.flagNames()
	var couplings []string
	var missing error
	for _, s := range t.Settings() {
		unused = slices.DeleteFunc(unused, func(name string) bool { return name == s.Flag })
		if s.Coupling {
			couplings = append(couplings, "--"+s.Flag)
		}
		if given, ok := c.settings[s.Flag]; ok {
			t = t.With(s.Flag, given.value)
		} else {
			missing = cmp.Or(missing, fault.Flag("action", t.Action, "needs --%s, such as %s", s.Flag, t.Example()))
		}
	}
	reason := fmt.Sprintf("to --action %s, which takes %s", t.Action, strings.Join(couplings, " and "))
	return t, cmp.Or(c.exclude("action", reason, unused...), missing, t.Validate())
}

func theorySettings(t lattice.Theory) (l settingList) {
	for _, s := range t.Settings() {
		l.add(true, s.Flag, s.Value)
	}
	return l
}

// theoryFromModel refuses theory flags beside a model. A settings file may keep
// its theory, as long as it is the model's.
func (c *call) theoryFromModel(t lattice.Theory) error {
	for _, e := range theorySettings(t) {
		if !c.typed(e.Name) && c.settings[e.Name].value == e.Value {
			delete(c.settings, e.Name)
		}
	}
	return c.reject(fmt.Sprintf("to --model, whose file fixes the theory (%s)", t), command{flags: theoryFlags}.flagNames()...)
}
