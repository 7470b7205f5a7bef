package chain

import (
	"math"

	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/record"
)

// Well picks the h of record.Weigh, for a map that may favour one sign of the
// field. Either choice is exact; the wrong one has rare huge weights.
func tuneWell(rec *record.Record, survey Survey) error {
	var sides accumulator.Sides
	err := survey(rec.Tuned.Scale, PilotProposals, sides.Add)
	rec.Tuned.Well = pickWell(&sides)
	return err
}

// pickWell keeps to one side if the weights are clearly there, or if three
// quarters of the proposals are: with n₊ and n₋ proposals, log Z has a variance
// of (1/n₊ + 1/n₋)/4 under h = ½ and of 1/n₊ under the step. Noisy weights alone
// do not count, or a poor map would lose half its proposals for nothing.
func pickWell(sides *accumulator.Sides) int {
	sign, err := sides.Imbalance()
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
