package kernels

// Shapes is the number of a Table's odd functions, and of its even ones.
const Shapes = 4

// Table is a component that can follow any number of deep wells. A site's log density is
// linear between fixed knots, at which it is
//
//	lₖ = Baseₖ + Σᵢ Basisₖᵢ yᵢ,
//
// with y the network's odd and then its even outputs. Bin k, of width Δ and with the rise
// r = lₖ₊₁ − lₖ, has the mass
//
//	mₖ = Δ exp((lₖ + lₖ₊₁)/2) (1 + r²/24 + r⁴/1920),
//
// which is nearly that density's integral, and a density ∝ exp(r t) at the fraction t of its
// width. The model q gives the bin the probability mₖ/Σm. Proposals come from q̃, which has
// (mₖ/Σm + ε Floorₖ)/(1 + ε) instead, and so visits every well now and then. φ is the
// quantile of q̃ at Φ(z).
//
// That φ jumps from well to well, so no gradient passes through it. The Transport of such
// a map is a Scorer, and its Backward must not be called.
type Table struct {
	Knots []float32 // rising, at least 2
	Base  []float32 // [knots]
	Basis []float32 // [knots, 2·Shapes]
	Floor []float32 // [knots − 1], with a sum of 1
}

// tableComponent is the Component of a plan with a Table. It is scored, since no gradient passes through its φ.
type tableComponent struct{}

func (tableComponent) Feature() Feature         { return FeatureTable }
func (tableComponent) Scored() bool             { return true }
func (tableComponent) outputs() (odd, even int) { return Shapes, Shapes }
func (tableComponent) rows(sites int) int       { return sites }
func (tableComponent) variables(sites int) int  { return sites }
func (tableComponent) needs(w Wave) []int32     { return w.Context }

// Scorer is a Transport that learns from its density at fixed φ. Both methods follow Forward
// on a map that is compiled for training.
type Scorer interface {
	// Lifts sets lifts f64 [batch] to log q̃(φ) − log q(φ).
	Lifts(lifts Buffer)
	// Score sets gradWeights to the gradient of Σ_batch factor · log q(φ), for factors [batch].
	Score(gradWeights, factors, weights, phi Buffer)
}
