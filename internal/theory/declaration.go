package theory

// Declaration is what a theory tells the sampler and the report about itself.
type Declaration struct {
	Measurements
	Symmetries Symmetries
	Display

	// Baselines names the chains that need no map, as --method does. Reference is the
	// one that other chains are checked against.
	Baselines []string
	Reference string

	// Format1 is the declaration that fits the columns of a chain of format 1, or nil if this one does.
	Format1 func() *Declaration
}

// Symmetries says which transformations leave the action as it is.
type Symmetries struct {
	// Sign is the change of sign of every variable, such as φ → −φ.
	Sign bool
	// Translations and Rotations are those of the lattice, reflections included.
	Translations, Rotations bool
}

// Display is what a user is shown. No result depends on it.
type Display struct {
	// Title names the theory, and Legend explains its lattice and symbols.
	Title, Legend string
	// Field is the symbol of the variable that a configuration holds.
	Field string
	// Picture, if set, takes the place of the last two axes in the report: it gives one
	// site's value from the variables of a configuration.
	Picture func(site int, at func(variable int) float64) float64
	// LogZ defines log Z, which depends on the measure.
	LogZ string
	// Derived are further columns of chain.csv, for the user's convenience.
	Derived []Derived
}

// Derived is a function of one sample's measurements.
type Derived struct {
	Name string
	F    func(measurements []float64) float64
	// Single is set if it needs only the digits of a float32. It may leave that range.
	Single bool
}
