package sampler

import (
	"math"

	"trimap/internal/philox"
	"trimap/kernels"
	"trimap/sampler/stats"
)

// pilotProposals is the number behind each choice made before the chain starts.
const pilotProposals = 1024

// side is 0 for M < 0 and 1 otherwise.
func side(m float64) int {
	if m < 0 {
		return 0
	}
	return 1
}

// weigh multiplies a row's weight by 2h(M). For any h with h(M) + h(−M) = 1, the
// density 2h(M) exp(−S) has the same integral Z as exp(−S), and a random overall
// sign turns its samples into those of exp(−S). Well 0 is h = ½. Wells ±1 are the
// step function, which asks nothing of the map on the other side of M = 0.
func weigh(row []float64, well int) {
	switch m := float64(well) * row[colProposed]; {
	case m > 0:
		row[colLogWeight] += math.Ln2
	case m < 0:
		row[colLogWeight] = math.Inf(-1)
	}
}

// imbalance is the weighted ⟨sign M⟩ of raw proposals, which is 0 for a map that
// covers both wells, and the error that it would have then.
func imbalance(sides *[2]stats.Weights) (sign, err float64) {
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

// chooseWell picks h. Either choice is exact; the wrong one has rare huge weights.
func (e *imh) chooseWell() error {
	if _, odd := e.model.Plan.(*kernels.Multiscale); odd {
		return nil
	}
	var sides [2]stats.Weights
	err := e.survey(e.proposer, philox.Pilot, e.record.Tuned.Scale, pilotProposals, func(row []float64) {
		sides[side(row[colProposed])].Add(row[colLogWeight])
	})
	e.record.Tuned.Well = pickWell(&sides)
	return err
}

// pickWell keeps to one side if the weights are clearly there, or if three
// quarters of the proposals are: with n₊ and n₋ proposals, log Z has a variance
// of (1/n₊ + 1/n₋)/4 under h = ½ and of 1/n₊ under the step. Noisy weights alone
// do not count, or a poor map would lose half its proposals for nothing.
func pickWell(sides *[2]stats.Weights) int {
	sign, err := imbalance(sides)
	negative, positive := sides[0].Len(), sides[1].Len()
	switch {
	case math.Abs(sign) > max(0.2, 4*err):
		return int(math.Copysign(1, sign))
	case positive > 3*negative:
		return 1
	case negative > 3*positive:
		return -1
	}
	return 0
}
