package graph

import (
	"slices"

	"trimap/internal/maps"
	"trimap/internal/philox"
)

// A training never ends worse than it began. The optimizer's first steps are large, and
// a short training does not make up for what they do to a good map. So the last weights
// are compared with the first, on the same noise.

// KeptStart reports whether a finished training gives the weights that it began with,
// because they are the better ones. For a map that grew, those came from the last smaller lattice.
func (t *Trainer) KeptStart() bool { return t.schedule.keptStart }

// afterFixedStep follows each step of a training that has no target.
func (t *Trainer) afterFixedStep() error {
	if t.done > t.options.Steps { // The caller goes on past the end.
		t.average = nil
		t.schedule.keptStart = false
	}
	if t.done != t.options.Steps || t.initial == nil {
		return nil
	}
	last, err := t.view(t.weights, t.staging)
	if err != nil {
		return err
	}
	worse, err := t.worseThanStart(last)
	if worse {
		t.average = t.initial
		t.schedule.keptStart = true
	}
	t.initial = nil
	return err
}

// keepBetterOutcome ends a training towards a target with the first weights, if those are better.
func (t *Trainer) keepBetterOutcome() error {
	defer func() { t.initial = nil }()
	if t.initial == nil {
		return nil
	}
	worse, err := t.worseThanStart(t.average)
	if err != nil || !worse {
		return err
	}
	// The first weights are checked on the noise that the last ones were checked on.
	outcome, err := t.finalCheck(t.initial, !t.schedule.Outcome.Reached)
	if err != nil {
		return err
	}
	if t.schedule.Outcome.Reached && !outcome.Reached { // The two tests disagree, so the maps are alike.
		return nil
	}
	outcome.Stalled = t.schedule.Outcome.Stalled && !outcome.Reached
	t.average = t.initial
	t.schedule.Outcome = outcome
	t.schedule.keptStart = true
	return nil
}

// worseThanStart compares weights with the initial ones. It draws more proposals only
// while the answer is open, which after most trainings it never is.
func (t *Trainer) worseThanStart(weights []float32) (bool, error) {
	const (
		fewest = 128
		// firstSample keeps these proposals apart from those that chose the best weights.
		firstSample = 1 << 32
		// quickCalls is a number of calls to a network that takes no time to speak of.
		quickCalls = 1 << 15
		// An ESS means little if fewer proposals than leastEffective carry it.
		leastEffective = 32
		// These are ratios of the last divergence to the first, well beyond the noise of the fewest proposals.
		farBetter, clearlyWorse = 0.25, 1.5
	)
	if slices.Equal(weights, t.initial) {
		return false, nil
	}
	// Two proposals cost less than one sample of a step, so this at most doubles a short training.
	trained := min(t.done-t.schedule.Began, mostFinal) * t.options.Batch
	calls := t.model.Plan.Sites() * (1 + maps.Of(t.model.Theory, t.model.Spec).Nodes())
	total := min(t.finalCheckSize(), max(trained, quickCalls/calls, fewest))
	var before, after []float64
	for n := fewest; ; n = min(4*n, total) {
		if len(before) == fewest {
			t.announce("comparing the last weights with the first")
		}
		first := uint64(firstSample + len(before))
		count := n - len(before)
		moreBefore, err := t.propose(t.initial, philox.QuickCheck, first, count)
		if err != nil {
			return false, err
		}
		moreAfter, err := t.propose(weights, philox.QuickCheck, first, count)
		if err != nil {
			return false, err
		}
		before, after = append(before, moreBefore...), append(after, moreAfter...)
		excessBefore, excessAfter := newSpread(before).excess, newSpread(after).excess
		measurable := float64(n)/(1+excessBefore) >= leastEffective
		ratio := t.divergence(after) / t.divergence(before)
		switch {
		case ratio < farBetter && (excessAfter < excessBefore || !measurable):
			return false, nil
		case n == total && measurable:
			// One rare weight can decide the ESS, so a clear loss in the divergence counts too.
			return excessAfter > excessBefore || ratio > clearlyWorse, nil
		case n == total:
			return ratio > 1, nil
		}
	}
}
