package theory

// Training holds a theory's choices for its default map. Wherever a field is zero, the map chooses
// what suits a local action that it must learn whole.
type Training struct {
	// Neighbors, Layers and Hidden size the networks.
	Neighbors, Layers, Hidden int

	// Optimizer replaces the map's own settings, if it has Steps.
	Optimizer Optimizer
	// Target says when a training for so many samples should end.
	Target func(samples int) Target

	// Solved is set if the map starts exact but for rounding. Neither a smaller lattice nor a second
	// attempt can then teach it anything.
	Solved bool
	// Costly is set if the action costs far more than the map, and more for each site the larger the lattice.
	// Every site then adds to the gradient, and the smaller lattices get as many steps as they may.
	Costly bool
	// Seconds is about what one core takes for the action of one sample, or 0 if that is little beside a map.
	// It only helps to choose a device.
	Seconds float64
	// HeavyTailed is set if the weights have a long upper tail that no map removes. The loss then
	// makes the map cover the distribution, and each check of the map draws more proposals.
	HeavyTailed bool
}

// Optimizer holds the settings of a fixed number of steps, as the flags of the same names do.
type Optimizer struct {
	Steps, Batch     int
	LR, Beta1, Beta2 float64
}

// Target is the ESS at which a training ends. Steps, unless 0, is its limit, and MinSteps are
// taken before the target counts.
type Target struct {
	ESS             float64
	Steps, MinSteps int
}
