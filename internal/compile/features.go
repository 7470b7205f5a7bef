package compile

import (
	"slices"

	"trimap/kernels"
)

// Lacks lists the features of a plan that a backend does not compute. If there are any, the
// backend must not be asked to compile the plan.
func Lacks(b kernels.Backend, plan kernels.Plan) []kernels.Feature {
	capable, answers := b.(kernels.Capable)
	return slices.DeleteFunc(features(plan), func(f kernels.Feature) bool {
		return f == kernels.FeatureTerms || answers && capable.Computes(f)
	})
}

func features(plan kernels.Plan) (used []kernels.Feature) {
	add := func(f kernels.Feature, uses bool) {
		if uses {
			used = append(used, f)
		}
	}
	switch p := plan.(type) {
	case *kernels.Coupling:
		add(kernels.FeatureDuration, p.Lattice.Duration() != p.Lattice.Size)
	case *kernels.Multiscale:
		used = append(used, p.Component().Feature())
		add(kernels.FeatureRootless, p.Pairs == 0)
		add(kernels.FeatureUneven, p.Uneven)
		add(kernels.FeatureSquares, slices.ContainsFunc(p.Nets, func(n kernels.Net) bool { return n.Squares > 0 }))
		flips := func(w kernels.Wave) bool { return slices.Contains(w.Flipped, true) }
		add(kernels.FeatureFlipped, slices.ContainsFunc(p.Waves, flips))
	}
	return used
}
