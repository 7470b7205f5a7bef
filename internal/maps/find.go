package maps

import (
	"slices"

	"trimap/internal/theories"
	"trimap/internal/transport"
	"trimap/kernels"
	"trimap/lattice"
)

// Of returns the map that valid settings, a model.Spec, describe for a theory.
func Of(t lattice.Theory, s transport.Spec) transport.Map { return kindFor(s.Map, t).For(t, s) }

// kindFor finds the kind of that name which draws the theory's space, or else any of that name.
func kindFor(name string, t lattice.Theory) *transport.Kind {
	space := theories.Of(t).Space()
	for _, kind := range List {
		if kind.Name == name && kind.Draws(space) {
			return kind
		}
	}
	return Named(name)
}

// Named finds a value of --map, for a caller that has no theory. For one that does not exist it gives the first.
func Named(name string) *transport.Kind {
	i := slices.IndexFunc(List, func(k *transport.Kind) bool { return k.Name == name })
	return List[max(i, 0)]
}

// OfPlan finds the kind that owns a plan. For a kernels.Outline, ask about its Like. A plan that
// no kind owns gets one without a name, which has only Plans.
func OfPlan(p kernels.Plan) *transport.Kind {
	for _, kind := range List {
		if kind.Owns(p) {
			return kind
		}
	}
	return &transport.Kind{Plans: transport.NoPlans{}}
}

// Names lists the values of --map in alphabetical order.
func Names() []string {
	return slices.Sorted(slices.Values(namesWhere(func(*transport.Kind) bool { return true })))
}

// Using lists the values of --map that read one of the flags which only some maps have.
func Using(flag string) []string {
	return namesWhere(func(k *transport.Kind) bool { return k.Uses(flag) })
}

// Drawing lists the values of --map that can draw a valid theory.
func Drawing(t lattice.Theory) []string {
	space := theories.Of(t).Space()
	return namesWhere(func(k *transport.Kind) bool { return k.Draws(space) })
}

func namesWhere(wanted func(*transport.Kind) bool) (names []string) {
	for _, kind := range List {
		if wanted(kind) && !slices.Contains(names, kind.Name) {
			names = append(names, kind.Name)
		}
	}
	return names
}
