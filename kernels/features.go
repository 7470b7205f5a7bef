package kernels

import "slices"

// Feature names something that a plan may use, and that a backend may not know of. Such a backend
// would not fail on the plan. It would overlook a field of it, and give wrong numbers.
type Feature string

// These are the features of a Multiscale plan, but for the last.
const (
	FeatureTerms    Feature = "σ terms"         // the component that Terms counts, which every backend has
	FeatureTable    Feature = "a table"         // the component Table, with Net.Floor
	FeatureFlux     Feature = "a split of flux" // the component Flux, with Net.Floor
	FeatureRootless Feature = "no root"         // Pairs is 0
	FeatureUneven   Feature = "a constant input"
	FeatureSquares  Feature = "squared inputs"
	FeatureFlipped  Feature = "flipped inputs"
	FeatureDuration Feature = "a time extent" // of the lattice of a Coupling
)

// Capable is a Backend that tells which features it computes. Any other backend is taken to have
// FeatureTerms alone. trimap runs a map on the CPU, through copies, if the backend lacks one of its features.
type Capable interface {
	// Computes must return false for a feature that it does not know.
	Computes(f Feature) bool
}

// Lacks lists the features of a plan that a backend does not compute. If there are any, the
// backend must not be asked to compile the plan.
func Lacks(b Backend, plan Plan) []Feature {
	capable, answers := b.(Capable)
	return slices.DeleteFunc(features(plan), func(f Feature) bool {
		return f == FeatureTerms || answers && capable.Computes(f)
	})
}

func features(plan Plan) (used []Feature) {
	add := func(f Feature, uses bool) {
		if uses {
			used = append(used, f)
		}
	}
	switch p := plan.(type) {
	case *Coupling:
		add(FeatureDuration, p.Lattice.Duration() != p.Lattice.Size)
	case *Multiscale:
		used = append(used, p.Component().Feature())
		add(FeatureRootless, p.Pairs == 0)
		add(FeatureUneven, p.Uneven)
		add(FeatureSquares, slices.ContainsFunc(p.Nets, func(n Net) bool { return n.Squares > 0 }))
		add(FeatureFlipped, slices.ContainsFunc(p.Waves, func(w Wave) bool { return slices.Contains(w.Flipped, true) }))
	}
	return used
}
