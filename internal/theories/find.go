package theories

import (
	"slices"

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

// Methods lists the Markov chains of all theories, each once.
func Methods() (all []theory.Method) {
	for _, family := range List {
		for _, method := range family.Methods {
			if !slices.Contains(all, method) {
				all = append(all, method)
			}
		}
	}
	return all
}

// Method finds a value of --method. For one that no theory has it gives a single chain.
func Method(name string) theory.Method {
	for _, method := range Methods() {
		if method.Name == name {
			return method
		}
	}
	return theory.Method{Name: name, Lanes: 1}
}
