package theory

import "slices"

// Measurements says what is measured.
//
// The numbers pass through four stages. A backend or a baseline chain reduces a
// configuration to raw sums. A Meter turns those into the sample's measurements,
// which are stored. Primaries are functions of one sample's measurements, and are
// averaged over the chain. An Observable is a function of those averages.
type Measurements struct {
	// Shape is that of a configuration as a row-major array.
	Shape []int
	// Sites is the number that the action and its density differ by.
	Sites int

	// Raw is the number of raw sums of one configuration.
	Raw int
	// Columns are the measurements of one sample. The first is the action density.
	Columns  []Column
	NewMeter func() Meter
	// Coupled sets just those measurements that depend on the couplings. It serves any
	// number of goroutines, and reads raw sums that were taken at any couplings, but for
	// the one whose flag is Remeasured: the raw sums themselves depend on that. Without
	// a Coupled, a scan measures anew at each value of any coupling.
	Coupled    Meter
	Remeasured string
	// Order is the column that shows which phase or sector a sample is in.
	Order Order
	// Barrier is nil unless the weight vanishes between two parts of the configurations.
	Barrier *Barrier

	// Primaries sets dst, of length NumPrimaries, from a sample's measurements. The
	// first MainPrimaries need no auxiliary column, and serve all Observables. dst may end after those.
	Primaries                   func(dst, measurements []float64)
	NumPrimaries, MainPrimaries int
	// RangeChecked are the primaries in which a chain that misses a region falls short
	// of the range that a correct chain covers.
	RangeChecked []int

	// Observables are the results, in the order of their table.
	Observables []Observable
	// Identity is the observable whose mean is exactly 1 in any correct chain.
	Identity string
	// Timed names the observables by whose independent samples the samplers are compared.
	// The first is the slowest.
	Timed []string
	// Sectors are the probabilities that an Integer order parameter is 0, 1, 2, … It is as likely to be negative.
	Sectors []Observable
	// Correlators are the forms of the two-point function, if there is one. Correlator gives
	// the index of the one that suits the results.
	Correlators []Correlator
	Correlator  func(results Results) int
	// Crossings names the quantities that do not depend on the size at a critical point, the
	// best first: observables, or LengthRatio.
	Crossings []string
	Critical  Critical
	// Sharpness, unless nil, is the size of the field over that of its fluctuations at one
	// site. A number format must resolve the one against the other.
	Sharpness func(results Results) float64
}

// ActionDensity names the first column, S over the Sites, and its mean.
const ActionDensity = "action_density"

// LengthRatio names the first correlator's length over T.
const LengthRatio = "xi_over_l"

// Results gives the mean and the error of an observable, by name.
type Results func(name string) (mean, err float64)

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

// Order describes the order parameter.
type Order struct {
	Column        int
	Title, Symbol string
	// Caption says what its histogram should look like.
	Caption string
	// Integer is set if its values are whole numbers, which label topological sectors. A Markov chain may be
	// frozen in one, so the sampler counts the changes. A map proposes the rare sectors on purpose.
	Integer bool
	// Wells is set if the distribution is even and may have a peak at each sign, of which a chain or a map
	// can find just one. The sampler then gives each sample a random sign, and checks a map's balance.
	Wells bool
}

// Barrier names a quantity whose square is a factor of the weight, so that no smooth path changes its sign.
type Barrier struct {
	// Column holds the sign. It is mostly positive.
	Column int
	Symbol string
}

// Variables is the number of values in a configuration.
func (m *Measurements) Variables() int {
	n := 1
	for _, extent := range m.Shape {
		n *= extent
	}
	return n
}

// All lists the Observables, the Sectors and then, for each correlator, its two-point
// function, its effective masses and its length.
func (m *Measurements) All() []Observable {
	all := slices.Concat(m.Observables, m.Sectors)
	for _, c := range m.Correlators {
		all = append(all, c.All()...)
	}
	return all
}
