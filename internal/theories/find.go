package theories

import (
	"slices"
	"strings"

	"trimap/internal/theory"
)

// Spellings lists every value of --action.
func Spellings() (all []theory.Spelling) {
	for _, family := range List {
		all = append(all, family.Spellings...)
	}
	return all
}

// Spelling finds a value of --action. For one that does not exist it gives the first, so that invalid
// settings can still be printed.
func Spelling(action string) (s theory.Spelling, exists bool) {
	all := Spellings()
	i := slices.IndexFunc(all, func(s theory.Spelling) bool { return s.Name == action })
	return all[max(i, 0)], i >= 0
}

// Of returns the theory that valid settings describe.
func Of(s theory.Settings) theory.Theory {
	spelling, _ := Spelling(theory.Value[string](s, "action"))
	return spelling.New(s)
}

// Declare is short for Of(s).Declare().
func Declare(s theory.Settings) *theory.Declaration { return Of(s).Declare() }

// Methods lists every value of --method once: the flow, and then the Markov chains of all theories.
func Methods() []theory.Method {
	all := []theory.Method{theory.Flow}
	for _, family := range List {
		for _, method := range family.Methods {
			if !slices.Contains(all, method) {
				all = append(all, method)
			}
		}
	}
	return all
}

// MethodNames lists the names of the Methods.
func MethodNames() (names []string) {
	for _, method := range Methods() {
		names = append(names, method.Name)
	}
	return names
}

// Method is the one place that turns the name of a method into its facts. A name that is not in the list gives a
// single chain. A merged result joins several names by "+", and is Weighted if any of them is.
func Method(name string) theory.Method {
	for _, method := range Methods() {
		if method.Name == name {
			return method
		}
	}
	weighted := slices.Contains(strings.Split(name, "+"), theory.Flow.Name)
	return theory.Method{Name: name, Title: name, Weighted: weighted, Lanes: 1}
}
