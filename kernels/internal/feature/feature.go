// Package feature lists what all of trimap's own backends compute, besides their components.
package feature

import "trimap/kernels"

// Common are the features of a plan that are not components.
var Common = []kernels.Feature{
	kernels.FeatureRootless, kernels.FeatureUneven, kernels.FeatureSquares, kernels.FeatureFlipped,
	kernels.FeatureDuration,
}
