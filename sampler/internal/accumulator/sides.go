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
	sides[record.Side(row[record.Proposed])].Add(row[record.LogWeight])
}

// Imbalance is the weighted ⟨sign M⟩ of raw proposals, which is 0 for a map that
// covers both wells, and the error that it would have then.
func (sides *Sides) Imbalance() (sign, err float64) {
	var logZ, effective [2]float64
	for i := range sides {
		n := float64(sides[i].Len())
		logZ[i], effective[i] = math.Inf(-1), n*sides[i].ESS()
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
