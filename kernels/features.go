package kernels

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
