package lattice

import "slices"

// Declaration is what a theory tells the rest of trimap about itself.
//
// Its numbers pass through four stages. A backend or a baseline chain reduces a
// configuration to raw sums. A Meter turns those into the sample's measurements,
// which are stored. Primaries are functions of one sample's measurements, and are
// averaged over the chain. An Observable is a function of those averages.
type Declaration struct {
	// Title names the theory, and Legend explains its lattice and symbols.
	Title, Legend string
	// Field is the symbol of the variable that a configuration holds, and Shape
	// that of a configuration as a row-major array.
	Field string
	Shape []int
	// Picture, if set, takes the place of the last two axes in the report: it gives one
	// site's value from the variables of a configuration.
	Picture func(site int, at func(variable int) float64) float64
	// Sites is the number that the action and its density differ by.
	Sites int
	// LogZ defines log Z, which depends on the measure.
	LogZ string

	Symmetries Symmetries
	// Baselines names the chains that need no map, as --method does. Judge is the
	// one that other chains are checked against.
	Baselines []string
	Judge     string

	// Raw is the number of raw sums of one configuration.
	Raw int
	// Columns are the measurements of one sample. The first is the action density.
	Columns  []Column
	NewMeter func() Meter
	// Coupled sets just those measurements that depend on the couplings. It serves any
	// number of goroutines, and reads raw sums that were taken at any couplings, but for
	// the one whose flag is Baked: the raw sums themselves depend on that.
	Coupled Meter
	Baked   string
	// Derived are further columns of chain.csv, for the user's convenience.
	Derived []Derived
	// Order is the column that shows which phase or sector a sample is in.
	Order Order
	// Barrier is nil unless the weight vanishes between two parts of the configurations.
	Barrier *Barrier

	// Primaries sets dst, of length NumPrimaries, from a sample's measurements. The
	// first MainPrimaries need no auxiliary column, and serve all Observables. dst may end after those.
	Primaries                   func(dst, measurements []float64)
	NumPrimaries, MainPrimaries int
	// Ranged are the primaries in which a chain that misses a region falls short
	// of the range that a correct chain covers.
	Ranged []int

	// Observables are the results, in the order of their table.
	Observables []Observable
	// Identity is the observable whose mean is exactly 1 in any correct chain.
	Identity string
	// Timed names the observables by whose independent samples the samplers are compared. The first is the slowest.
	Timed []string
	// Sectors are the probabilities that an order parameter of whole numbers is 0, 1, 2, …
	// It is as likely to be negative. They are nil for any other order parameter.
	Sectors []Observable
	// Correlators are the forms of the two-point function, if there is one. Correlator gives
	// the index of the one that suits the results.
	Correlators []Correlator
	Correlator  func(results Results) int
	// Crossings names the quantities that do not depend on the size at a critical point, the
	// best first: observables, or LengthRatio.
	Crossings []string
	// Sharpness is the size of the field over that of its fluctuations at one
	// site. A number format must resolve the one against the other.
	Sharpness func(results Results) float64

	// Format1 is the declaration that fits the columns of a chain of format 1, or
	// nil if this one does.
	Format1 func() *Declaration
}

// LengthRatio names the first correlator's length over T.
const LengthRatio = "xi_over_l"

// Results gives the mean and the error of an observable, by name.
type Results func(name string) (mean, err float64)

// Symmetries says which transformations leave the action as it is.
type Symmetries struct {
	// Sign is the change of sign of every variable, such as φ → −φ.
	Sign bool
	// Translations and Rotations are those of the lattice, reflections included.
	Translations, Rotations bool
}

// Column is one measurement of a sample.
type Column struct {
	Name string
	// Odd is set if it changes sign with the field.
	Odd bool
	// Single is set if it needs only the digits of a float32. It may leave that range.
	Single bool
	// Auxiliary is set if the correlators alone need it. Such columns come last,
	// and so do the primaries that they give.
	Auxiliary bool
}

// Meter sets one sample's measurements from column b of raw [Raw, batch]. It
// serves one goroutine.
type Meter func(measurements, raw []float64, b, batch int)

// Derived is a function of one sample's measurements.
type Derived struct {
	Name string
	F    func(measurements []float64) float64
	// Single is set if it needs only the digits of a float32. It may leave that range.
	Single bool
}

// Order describes the order parameter.
type Order struct {
	Column        int
	Title, Symbol string
	// Caption says what its histogram should look like.
	Caption string
}

// Barrier names a quantity whose square is a factor of the weight, so that no smooth path changes its sign.
type Barrier struct {
	// Column holds the sign. It is mostly positive.
	Column int
	Symbol string
}

// Observable is a function of the means of some distinct primaries.
type Observable struct {
	Name, Definition string
	Primaries        []int
	// F returns the value and its partial derivatives in those means.
	F func(means []float64) (value float64, gradient []float64)
	// Widen, if not nil, mends an error that follows from the gradient, where F bends
	// within a few such errors. It returns NaN if the data set no bound.
	Widen func(value, err float64) float64
	// Steady is set if its error is close to Gaussian even on a short chain.
	// Fragile is set if one ordinary configuration from the far tail can move it
	// by several errors.
	Steady, Fragile bool
	// Pole is set if it grows as 1/λ² where the distribution vanishes as λ². A Markov
	// chain's values of it then have a mean, but no variance.
	Pole bool
	// Optional is set if noise may leave it undefined in a sound chain. It has no value where Widen gives NaN.
	Optional bool
	// Plotted is set if the report draws its autocorrelation.
	Plotted bool
}

// Correlator holds the observables of a two-point function.
type Correlator struct {
	// TwoPoint is G(t) from t = 0, and EffectiveMass[t] comes from G(t)/G(t+1).
	TwoPoint, EffectiveMass []Observable
	// Length has no F if the theory defines none.
	Length Observable
	// Connected is set if a constant is taken from G before the masses are.
	// Note then tells the user so.
	Connected bool
	Note      string
}

// Variables is the number of values in a configuration.
func (d *Declaration) Variables() int {
	n := 1
	for _, extent := range d.Shape {
		n *= extent
	}
	return n
}

// All lists the Observables, the Sectors and then, for each correlator, its two-point
// function, its effective masses and its length.
func (d *Declaration) All() []Observable {
	all := slices.Concat(d.Observables, d.Sectors)
	for _, c := range d.Correlators {
		all = append(all, c.All()...)
	}
	return all
}

// All lists the correlator's part of Declaration.All.
func (c Correlator) All() []Observable {
	all := slices.Concat(c.TwoPoint, c.EffectiveMass)
	if c.Length.F != nil {
		all = append(all, c.Length)
	}
	return all
}

// mean is the observable that is a primary's mean times a factor.
func mean(name, definition string, primary int, factor float64) Observable {
	return Observable{Name: name, Definition: definition, Primaries: []int{primary}, F: func(x []float64) (float64, []float64) {
		return factor * x[0], []float64{factor}
	}}
}
