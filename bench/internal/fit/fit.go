// Package fit owns the two summaries that benchmarks take of their measurements.
package fit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// Exponent is the p of y ∝ xᵖ, by least squares on the logarithms. It is NaN
// for fewer than two points.
func Exponent(x, y []float64) float64 {
	if len(x) < 2 {
		return math.NaN()
	}
	logX, logY := make([]float64, len(x)), make([]float64, len(x))
	for i := range x {
		logX[i], logY[i] = math.Log(x[i]), math.Log(y[i])
	}
	_, slope := stat.LinearRegression(logX, logY, nil, false)
	return slope
}

// Median is the middle of x, which is not empty.
func Median(x []float64) float64 {
	sorted := slices.Sorted(slices.Values(x))
	return (sorted[(len(x)-1)/2] + sorted[len(x)/2]) / 2
}
