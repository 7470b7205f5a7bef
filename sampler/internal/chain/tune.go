package chain

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"trimap/internal/philox"
	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/record"
	"trimap/sampler/stats"
)

// PilotProposals is the number behind each choice that is made before the chain starts.
const PilotProposals = 1024

// start chooses the quadrature, the well and the proposal scale. Each choice goes into the
// record and is frozen from then on, since a chain whose rule went on adapting would not be exact.
func (e *imh) start() error {
	rec := e.record
	rec.Map = e.model.Spec.Map
	rec.Tuned.Scale = rec.ProposalScale
	e.announce("drawing pilot proposals")
	stages := []func() error{e.tuneQuadrature, e.compile}
	if rec.Physics.Order.Wells && !e.model.Odd() {
		stages = append(stages, e.tuneWell)
	}
	if rec.TargetAcceptance > 0 {
		// Another scale reaches other z, so the quadrature is checked again.
		stages = append(stages, e.tuneScale, e.tuneQuadrature, e.compile)
	}
	for _, stage := range append(stages, e.findStart) {
		if err := stage(); err != nil {
			return err
		}
	}
	if trained := e.trainedNodes(); rec.Tuned.Quadrature != trained {
		rec.Notes = append(rec.Notes, fmt.Sprintf("raised the quadrature from %d to %d nodes for sampling, "+
			"because the map's integral had not converged", trained, rec.Tuned.Quadrature))
	}
	return nil
}

// pilot visits the rows of the first count pilot proposals, weighed for the well that has been chosen.
func (e *imh) pilot(scale float64, count int, visit func(row []float64)) error {
	return e.survey(e.proposer, philox.Pilot, scale, count, func(row []float64) {
		record.Weigh(row, e.record.Tuned.Well)
		visit(row)
	})
}

// findStart puts the chain on the first pilot proposal that has any weight.
func (e *imh) findStart() error {
	e.index = -1
	for _, count := range []int{simd.Lanes, PilotProposals} {
		err := e.pilot(e.record.Tuned.Scale, count, func(row []float64) {
			if e.current == nil && stats.Number(row[record.LogWeight]).Known() {
				e.current = slices.Clone(row)
			}
		})
		if err != nil || e.current != nil {
			return err
		}
	}
	return errors.New("the map gives no proposal with a finite weight: train it again, with a lower --lr")
}

// tuneWell picks the h of record.Weigh, for a map that may favour one sign of the field. Either choice is
// exact, but the wrong one has rare huge weights.
//
// The chain keeps to one side if three quarters of the proposals are there: with n₊ and n₋ proposals, log Z
// has a variance of (1/n₊ + 1/n₋)/4 under h = ½, and of 1/n₊ under the step. It also does if the weights are
// clearly there. Noisy weights do not count, or a poor map would lose half its proposals for nothing.
func (e *imh) tuneWell() error {
	const leastImbalance, sigmas = 0.2, 4
	var sides accumulator.Sides
	tuned := &e.record.Tuned
	if err := e.pilot(tuned.Scale, PilotProposals, sides.Add); err != nil {
		return err
	}
	sign, signError := sides.Imbalance()
	negative, positive := sides.Of(-1).Len(), sides.Of(1).Len()
	switch {
	case math.Abs(sign) > max(leastImbalance, sigmas*signError):
		tuned.Well = int(math.Copysign(1, sign))
	case positive > 3*negative:
		tuned.Well = 1
	case negative > 3*positive:
		tuned.Well = -1
	}
	return nil
}

// tuneScale looks for the scale with the target acceptance. Acceptance peaks near scale 1 and falls on
// both sides. The search climbs until it is above the target, and then bisects on the wide side, where
// weights have lighter tails. Every try reuses the same normal numbers, so the curve is smooth.
func (e *imh) tuneScale() (err error) {
	const climb, mostClimbs, widestBracket, bisections = 0.5, 16, 64, 5
	rec := e.record
	// The search is in u, a unit of which changes the spread of log w by about 1.
	unit := 1 / math.Sqrt(2*float64(rec.Physics.Variables()))
	scale := func(u float64) float64 { return min(rec.ProposalScale*math.Exp(u*unit), record.MaxScale) }
	acceptance := func(u float64) float64 {
		var logW []float64
		if err == nil {
			err = e.pilot(scale(u), PilotProposals, func(row []float64) { logW = append(logW, row[record.LogWeight]) })
		}
		return expectedAcceptance(logW)
	}

	u := 0.0
	best := acceptance(u)
	for _, step := range []float64{climb, -climb} {
		for range mostClimbs {
			if best >= rec.TargetAcceptance {
				break
			}
			next := acceptance(u + step)
			if next <= best {
				break
			}
			u, best = u+step, next
		}
	}
	if best < rec.TargetAcceptance {
		rec.Notes = append(rec.Notes, fmt.Sprintf("no proposal scale reaches an acceptance of %.2f; "+
			"using %.4g, whose %.2f was the highest", rec.TargetAcceptance, scale(u), best))
	} else {
		above := func(u float64) bool { return acceptance(u) >= rec.TargetAcceptance }
		width := 1.0
		for width < widestBracket && above(u+width) {
			u += width
			width *= 2
		}
		u = split.Bisect(u, u+width, bisections, above)
	}
	rec.Tuned.Scale = scale(u)
	return err
}

// expectedAcceptance is the acceptance of a chain in equilibrium on proposals
// with these log-weights: ⟨min(w, w′)⟩/⟨w⟩ over distinct pairs. It sorts them.
func expectedAcceptance(logW []float64) float64 {
	n := len(logW)
	logW = slices.DeleteFunc(logW, func(x float64) bool { return !stats.Number(x).Known() })
	if len(logW) < 2 {
		return 0
	}
	slices.Sort(logW)
	var sum, pairs float64
	for i, x := range logW {
		w := math.Exp(x - logW[len(logW)-1])
		sum += w
		pairs += 2 * w * float64(len(logW)-1-i)
	}
	return pairs / (float64(n-1) * sum)
}
