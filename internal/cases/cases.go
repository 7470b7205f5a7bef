// Package cases turns the small instances that each theory lists into theories as a user would write them.
// A theory gets its tests by appearing here.
package cases

import (
	"fmt"

	"trimap/internal/theories"
	"trimap/lattice"
)

// Case is a theory.Case with its spelling.
type Case struct {
	// Name is unique, such as "u1/L=3,T=5".
	Name      string
	Theory    lattice.Theory
	Batch     int
	Tolerance float64
	// First marks one case of each spelling, for a test that is too slow for all.
	First bool
}

// All lists the cases of every theory in the list.
func All() (all []Case) {
	for _, spelling := range theories.Spellings() {
		for i, c := range spelling.Cases {
			t := lattice.Theory{Action: spelling.Name}.On(c.Lattice)
			for flag, value := range c.Couplings {
				t = t.With(flag, value)
			}
			name := fmt.Sprintf("%s/L=%d,T=%d", spelling.Name, c.Lattice.Size, c.Lattice.Duration())
			all = append(all, Case{name, t.Reduced(), c.Batch, c.Tolerance, i == 0})
		}
	}
	return all
}

// ActionOf returns the action of a theory of a real field, for a test that computes with it.
func ActionOf(t lattice.Theory) lattice.Action { return theories.Of(t).Space().(lattice.Action) }

// Has reports whether the list has an action.
func Has(action string) bool {
	_, exists := theories.Spelling(action)
	return exists
}

// Need skips a test of an action that is not in the list, so that a theory can be removed from it.
func Need(t interface{ Skip(...any) }, action string) {
	if !Has(action) {
		t.Skip("the list of theories does not have", action)
	}
}
