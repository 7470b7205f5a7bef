package kernels

// Component is how one site of a Multiscale plan is drawn, given the outputs of its network. The
// plan's waves and networks are the schedule, which is the same for every component.
type Component interface {
	// Feature names the component. Each backend finds its code for it under that name.
	Feature() Feature
	// Scored reports whether the map learns from its density at fixed φ, as a Scorer.
	// Otherwise it learns from the path gradient of Transport.Backward.
	Scored() bool

	// outputs counts a network's odd and even outputs.
	outputs() (odd, even int)
	// rows counts the values that the sites set and that contexts may read.
	rows(sites int) int
	// variables counts the rows of φ, which follow from those.
	variables(sites int) int
	// needs lists the sites that must come before a wave.
	needs(w Wave) []int32
}

// Component returns the plan's component. No other code reads from the plan's fields which one that is.
func (p *Multiscale) Component() Component {
	switch {
	case p.Flux != nil:
		return fluxComponent{p.Flux}
	case p.Table != nil:
		return tableComponent{}
	}
	return sigmaTerms(p.Terms)
}

// sigmaTerms is the component φ = μ + s z + Σᵢ aᵢ σ(bᵢ z + cᵢ), with so many terms in the sum.
type sigmaTerms int

func (sigmaTerms) Feature() Feature           { return FeatureTerms }
func (sigmaTerms) Scored() bool               { return false }
func (n sigmaTerms) outputs() (odd, even int) { return 1 + int(n), 1 + 2*int(n) }
func (sigmaTerms) rows(sites int) int         { return sites }
func (sigmaTerms) variables(sites int) int    { return sites }
func (sigmaTerms) needs(w Wave) []int32       { return w.Context }
