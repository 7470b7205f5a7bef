// Package observable holds the formulas from which theories build their observables.
package observable

import (
	"math"
	"slices"

	"trimap/internal/theory"
)

// Mean is the observable that is a primary's mean times a factor.
func Mean(name, definition string, primary int, factor float64) theory.Observable {
	f := func(x []float64) (float64, []float64) { return factor * x[0], []float64{factor} }
	return theory.Observable{Name: name, Definition: definition, Primaries: []int{primary}, F: f}
}

// Unknown is the value and the gradient of an observable of n means that is not defined.
func Unknown(n int) (float64, []float64) { return math.NaN(), slices.Repeat([]float64{math.NaN()}, n) }

// MaxDistance bounds a two-point function, whose cost would grow as T².
const MaxDistance = 128
