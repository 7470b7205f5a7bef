package cases_test

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"testing"

	"trimap/internal/cases"
	transports "trimap/internal/maps"
	"trimap/internal/testkit"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/lattice"
)

// An incomplete theory would make the other tests panic, so it is refused before any of them, by the name of its fault.
func TestMain(m *testing.M) {
	if err := checkList(); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
	os.Exit(m.Run())
}

// faults collects what is wrong with one theory.
type faults struct {
	name string
	err  error
}

func (f *faults) unless(ok bool, format string, args ...any) {
	if !ok {
		f.err = errors.Join(f.err, fmt.Errorf("%s: %s", f.name, fmt.Sprintf(format, args...)))
	}
}

func checkList() (err error) {
	var names []string
	for _, s := range theories.Spellings() {
		err = errors.Join(err, checkSpelling(s, names))
		names = append(names, s.Name)
	}
	if err != nil {
		return err
	}
	for _, c := range cases.All() {
		if invalid := c.Theory.Validate(); invalid != nil {
			return fmt.Errorf("the case %s is refused: %w", c.Name, invalid)
		}
		err = errors.Join(err, checkDeclaration(c.Name, theories.Declare(c.Theory)))
		if transports.Drawing(c.Theory) == nil {
			err = errors.Join(err, fmt.Errorf("%s: no map draws its Space", c.Name))
		}
	}
	return err
}

func checkSpelling(s theory.Spelling, earlier []string) error {
	f := faults{name: s.Name}
	f.unless(!slices.Contains(earlier, s.Name), "another spelling has this Name")
	f.unless(s.Formula != nil && s.Validate != nil && s.New != nil, "it needs a Formula, a Validate and a New")
	f.unless(s.Format > 0, "it needs a Format")
	needsGo := false
	settings := lattice.Theory{}.AllSettings()
	for _, flag := range s.Flags {
		i := slices.IndexFunc(settings, func(s lattice.Setting) bool { return s.Flag == flag })
		f.unless(i >= 0, "lattice/settings.go has no line for its flag %q", flag)
		needsGo = needsGo || i >= 0 && settings[i].Usage == ""
	}
	f.unless(needsGo || s.Summary != "" && s.Example != "", "it needs a Summary and an Example, for the help")
	f.unless(needsGo || len(s.Cases) > 0, "it has no Cases, and so no test")
	for _, c := range s.Cases {
		for _, flag := range slices.Sorted(maps.Keys(c.Couplings)) {
			f.unless(slices.Contains(s.Flags, flag), "a case sets %q, which is not among its Flags", flag)
		}
	}
	return f.err
}

func checkDeclaration(name string, d *theory.Declaration) error {
	f := faults{name: name}
	isObservable := func(name string) bool {
		return slices.ContainsFunc(d.Observables, func(o theory.Observable) bool { return o.Name == name })
	}
	f.unless(isObservable(d.Identity), "its Identity %q is none of its Observables", d.Identity)
	f.unless(len(d.Timed) > 0 && isObservable(d.Timed[0]), "its Timed must start with one of its Observables")
	f.unless(d.Order.Column > 0 && d.Order.Column < len(d.Columns), "its Order needs a Column after the action's")
	f.unless(d.Symmetries.Sign || !d.Order.Wells, "its Order has Wells, and its Symmetries have no Sign")
	f.unless(slices.Contains(d.Baselines, d.Reference), "its Reference %q is none of its Baselines", d.Reference)
	for _, method := range d.Baselines {
		f.unless(slices.Contains(theories.MethodNames(), method), "no Family has its baseline %q", method)
	}
	return f.err
}

func TestAnIncompleteTheoryIsRefused(t *testing.T) {
	sound := theories.Spellings()[0]
	declared := func() *theory.Declaration { return theories.Declare(cases.All()[0].Theory) }
	unlisted, noIdentity, noReference := sound, declared(), declared()
	unlisted.Flags = nil
	noIdentity.Identity = ""
	noReference.Reference = ""
	for i, err := range []error{
		checkSpelling(sound, []string{sound.Name}), checkSpelling(theory.Spelling{}, nil), checkSpelling(unlisted, nil),
		checkDeclaration("", noIdentity), checkDeclaration("", noReference),
	} {
		if err == nil {
			t.Errorf("fault %d went unseen", i)
		}
	}
}

// varied returns the theory with a small change of one setting, or false if the test has no other value for it.
func varied(t lattice.Theory, s lattice.Setting) (lattice.Theory, bool) {
	switch value := s.Value.(type) {
	case float64:
		return t.With(s.Flag, value+0.05), true
	case lattice.Coefficients:
		value[0] += 0.05
		return t.With(s.Flag, value), true
	}
	if s.Flag != "boundary" {
		return t, false
	}
	if t.Boundary == lattice.Antiperiodic {
		return t.With(s.Flag, lattice.Periodic), true
	}
	return t.With(s.Flag, lattice.Antiperiodic), true
}

// A flag that is listed and not read, or read and not listed, would give the numbers of another theory than is printed.
func TestTheActionReadsItsFlagsAndNoOthers(t *testing.T) {
	eachSmall(t, func(t *testing.T, c cases.Case, own theory.Theory, x []float64) {
		spelling, _ := theories.Spelling(c.Theory.Action)
		for _, s := range c.Theory.AllSettings() {
			other, ok := varied(c.Theory, s)
			if !ok {
				continue
			}
			read := theories.Of(other).Action(x) != own.Action(x)
			if listed := slices.Contains(spelling.Flags, s.Flag); read != listed {
				t.Errorf("--%s: that the action reads it is %v, and that Flags lists it is %v", s.Flag, read, listed)
			}
			if read && other.Validate() == nil { // A flag may break a symmetry that the case itself has.
				checkSymmetries(t, other, x, false)
			}
		}
	})
}

// A sum that Measure leaves alone would hold whatever was there before.
func TestMeasureSetsEveryRawSum(t *testing.T) {
	eachSmall(t, func(t *testing.T, _ cases.Case, own theory.Theory, x []float64) {
		clean := make([]float64, own.Declare().Raw)
		used := widen(testkit.Noise(len(clean), 1))
		own.Measure(clean, x)
		own.Measure(used, x)
		if !slices.Equal(used, clean) {
			t.Errorf("it gives %v over zeros, and %v over noise", clean, used)
		}
	})
}
