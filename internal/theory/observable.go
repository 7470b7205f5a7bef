package theory

import "slices"

// Observable is a function of the means of some distinct primaries.
type Observable struct {
	Name, Definition string
	Primaries        []int
	// F returns the value and its partial derivatives in those means.
	F func(means []float64) (value float64, gradient []float64)
	// Widen, if not nil, mends an error that follows from the gradient, where F bends
	// within a few such errors. It returns NaN if the data set no bound.
	Widen func(value, err float64) float64
	// Gaussian is set if its error is close to Gaussian even on a short chain.
	// HeavyTailed is set if one ordinary configuration from the far tail can move it
	// by several errors.
	Gaussian, HeavyTailed bool
	// Pole is set if it grows as 1/λ² where the distribution vanishes as λ². A Markov
	// chain's values of it then have a mean, but no variance.
	Pole bool
	// Optional is set if noise may leave it undefined in a sound chain. It has no value
	// where Widen gives NaN.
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

// All lists the correlator's part of Measurements.All.
func (c Correlator) All() []Observable {
	all := slices.Concat(c.TwoPoint, c.EffectiveMass)
	if c.Length.F != nil {
		all = append(all, c.Length)
	}
	return all
}
