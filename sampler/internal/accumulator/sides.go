package accumulator

import (
	"math"

	"trimap/sampler/internal/record"
	"trimap/sampler/stats"
)

// Sides holds the weights of the proposals with a negative order parameter, and of the others.
type Sides [2]stats.Weights

// Add takes a proposal's row.
func (sides *Sides) Add(row []float64) {
	sides.Of(row[record.Proposed]).Add(row[record.LogWeight])
}

// Of returns the side that an order parameter is on.
func (sides *Sides) Of(order float64) *stats.Weights {
	if order < 0 {
		return &sides[0]
	}
	return &sides[1]
}

// Imbalance is the weighted mean of the sign of the order parameter, which is 0 for a map that
// covers both wells, and the error that it would have then.
func (sides *Sides) Imbalance() (sign, err float64) {
	var logZ, effective [2]float64
	for i := range sides {
		n := float64(sides[i].Len())
		effective[i] = n * sides[i].ESS()
		logZ[i] = math.Inf(-1)
		if effective[i] > 0 {
			logZ[i] = float64(sides[i].LogMean().Mean) + math.Log(n)
		}
	}
	sign = math.Tanh((logZ[1] - logZ[0]) / 2)
	for i, share := range [2]float64{(1 - sign) / 2, (1 + sign) / 2} {
		if effective[i] > 0 {
			err += share * share / effective[i]
		}
	}
	return sign, math.Sqrt(err)
}
