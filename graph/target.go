package graph

import (
	"fmt"
	"math"

	"trimap/internal/philox"
	"trimap/internal/theories"
)

// A training towards a target averages its latest weights. Now and then a quick check measures that
// average, and if it seems to meet the target, a final check on fresh proposals decides. "When to
// stop" in docs/multiscale.md gives the reasons.
const (
	// The map is an average over the latest averagedShare of the steps, with a term every averageEvery steps.
	averagedShare, averageEvery = 0.2, 2
	// firstCheck is the step of the first quick check.
	firstCheck = 20
	// A training has stalled if it has taken at least patience steps, and the last two thirds of them
	// have not lowered the divergence to progress times what it was.
	patience, progress = 800, 0.9
	// A map has reached its target when its ESS is above that by sureSigmas errors.
	sureSigmas = 2.5

	// A check draws about so many sites in all, within these bounds on its proposals.
	quickSites, fewestQuick, mostQuick = 1 << 18, 128, 1024
	finalSites, fewestFinal, mostFinal = 1 << 23, 4096, 20000
	// heavyTailFactor enlarges a quick check where rare large weights make it noisy.
	heavyTailFactor = 4
)

// Outcome is how a training towards a target ended.
type Outcome struct {
	// Reached is set if the map met the target. Otherwise Stalled says that it no
	// longer improved, and if neither is set, the steps ran out.
	Reached bool `json:"reached"`
	Stalled bool `json:"stalled"`
	// ESS is that of the map on Proposals fresh proposals.
	ESS       float64 `json:"ess"`
	Proposals int     `json:"proposals"`
}

// Finished reports whether the training has taken its steps or has an Outcome.
func (t *Trainer) Finished() bool { return t.outOfSteps() || t.schedule.Outcome != nil }

// Outcome is nil until a training towards a target has finished.
func (t *Trainer) Outcome() *Outcome { return t.schedule.Outcome }

func (t *Trainer) outOfSteps() bool { return t.done >= t.options.Steps }

// afterTargetStep follows each step towards a target.
func (t *Trainer) afterTargetStep() error {
	s := &t.schedule
	steps := t.done - s.Began
	if steps%averageEvery == 0 {
		weights, err := t.view(t.weights, t.staging)
		if err != nil {
			return err
		}
		share := float32(averageEvery / (averageEvery + averagedShare*float64(steps)))
		for i, w := range weights {
			t.average[i] += share * (w - t.average[i])
		}
	}
	due := steps >= max(s.NextCheck, firstCheck) && t.done >= t.options.MinSteps
	switch {
	case s.growing() && t.done == s.Growth[0].Until:
		return t.grow()
	case s.growing() || !due && !t.outOfSteps():
		return nil
	}
	if err := t.evaluate(steps); err != nil || s.Outcome == nil {
		return err
	}
	return t.keepBetterOutcome()
}

// evaluate makes a quick check of the averaged map, and either ends the training or sets the next check.
func (t *Trainer) evaluate(steps int) error {
	s := &t.schedule
	count := min(max(quickSites/t.model.Plan.Sites(), fewestQuick), mostQuick)
	if theories.Of(t.model.Theory).Training().HeavyTailed {
		count *= heavyTailFactor
	}
	logW, err := t.propose(t.average, philox.QuickCheck, 0, count)
	if err != nil {
		return err
	}
	ess := newSpread(logW).ess()
	s.Checks = append(s.Checks, quickCheck{steps, t.divergence(logW), ess})
	if !s.pastItsBest() {
		t.best = append(t.best[:0], t.average...)
	}
	shortfall := math.Log(ess) / math.Log(t.options.TargetESS)
	s.NextCheck = nextCheck(steps, shortfall)

	if shortfall < 1 {
		if outcome, err := t.finalCheck(t.average, false); err != nil || outcome.Reached {
			s.Outcome = outcome
			t.best = nil
			return err
		}
	}
	if stalled := hasStalled(s.Checks, steps); stalled || t.outOfSteps() {
		t.average, t.best = t.best, nil
		if s.Outcome, err = t.finalCheck(t.average, true); err == nil {
			s.Outcome.Stalled = stalled && !s.Outcome.Reached
		}
	}
	return err
}

// nextCheck is the step of the next quick check. The shortfall is −log ESS over what the target allows.
// It falls no faster than 1/steps, so a map that is far from its target need not be checked soon.
func nextCheck(steps int, shortfall float64) int {
	const (
		// The check is timed for a shortfall of aim, since the final check asks for a margin.
		aim = 0.85
		// A power below 1 makes the check early, so that the training does not overshoot by much.
		power = 0.7
		// These bound the ratio of the steps of two checks in a row.
		leastRatio, mostRatio = 1.12, 1.6
	)
	ratio := min(max(math.Pow(shortfall/aim, power), leastRatio), mostRatio)
	return int(math.Ceil(float64(steps) * ratio))
}

// hasStalled compares the best check in the first third of the steps with the best since.
func hasStalled(checks []quickCheck, steps int) bool {
	earlier, later := math.Inf(1), math.Inf(1)
	for _, c := range checks {
		if 3*c.Step <= steps {
			earlier = min(earlier, c.Divergence)
		} else {
			later = min(later, c.Divergence)
		}
	}
	return steps >= patience && later > progress*earlier
}

func (t *Trainer) finalCheckSize() int {
	return min(max(finalSites/t.model.Plan.Sites(), fewestFinal), mostFinal)
}

// finalCheck tests weights against the target on fresh proposals, whose number doubles from round to round.
// Unless it is to be whole, it gives up as soon as they are unlikely to pass.
func (t *Trainer) finalCheck(weights []float32, whole bool) (*Outcome, error) {
	const firstRound = 512
	total := t.finalCheckSize()
	allowed := 1/t.options.TargetESS - 1
	// Each final check has a stretch of the random stream to itself.
	first := uint64(2*len(t.schedule.Checks)) << 32
	if whole {
		first += 1 << 32
	}
	var logW []float64
	for n := firstRound; ; n = min(2*n, total) {
		if len(logW) == firstRound {
			t.announce(fmt.Sprintf("measuring the ESS at step %d on up to %d fresh proposals", t.done, total))
		}
		more, err := t.propose(weights, philox.FinalCheck, first+uint64(len(logW)), n-len(logW))
		if err != nil {
			return nil, err
		}
		logW = append(logW, more...)
		s := newSpread(logW)
		passes := s.excess+sureSigmas*s.err*math.Sqrt(float64(n)/float64(total)) <= allowed
		if n == total || !passes && !whole {
			return &Outcome{Reached: passes, ESS: s.ess(), Proposals: n}, nil
		}
	}
}
