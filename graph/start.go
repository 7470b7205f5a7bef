package graph

import (
	"slices"

	"trimap/internal/philox"
)

// A training never ends worse than it began. The optimizer's first steps are large, and
// a short training does not make up for what they do to a good map. So the last weights
// are held against the first, on the same noise.

// KeptStart reports whether a finished training gives the weights that it began with,
// because they are the better ones. For a map that grew, those came from the last smaller lattice.
func (t *Trainer) KeptStart() bool { return t.course.keptStart }

// endFixed follows each step of a training that has no target.
func (t *Trainer) endFixed() error {
	if t.done > t.options.Steps { // the caller goes on past the end
		t.average, t.course.keptStart = nil, false
	}
	if t.done != t.options.Steps || t.initial == nil {
		return nil
	}
	last, err := t.device.view(t.weights, t.staging)
	if err != nil {
		return err
	}
	worse, err := t.worseThanStart(last)
	if worse {
		t.average, t.course.keptStart = t.initial, true
	}
	t.initial = nil
	return err
}

// endTowards follows the Outcome of a training towards a target.
func (t *Trainer) endTowards() error {
	defer func() { t.initial = nil }()
	if t.initial == nil {
		return nil
	}
	worse, err := t.worseThanStart(t.average)
	if err != nil || !worse {
		return err
	}
	// The first weights meet the proposals that the last ones met.
	outcome, err := t.trial(t.initial, !t.course.Outcome.Reached)
	if err != nil {
		return err
	}
	if t.course.Outcome.Reached && !outcome.Reached { // the two tests disagree, so the maps are alike
		return nil
	}
	outcome.Stalled = t.course.Outcome.Stalled && !outcome.Reached
	t.average, t.course.Outcome, t.course.keptStart = t.initial, outcome, true
	return nil
}

// worseThanStart compares weights with the initial ones. It draws more proposals only
// while the answer is open, which after most trainings it never is.
func (t *Trainer) worseThanStart(weights []float32) (bool, error) {
	const (
		fewest = 128
		// firstSample keeps these proposals apart from those that chose the best weights.
		firstSample = 1 << 32
		// quickCalls to a network take no time that matters.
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
	trained := min(t.done-t.course.Began, mostTrial) * t.options.Batch
	calls := t.model.Plan.Sites() * (1 + t.model.Spec.Quadrature)
	total := min(t.trialSize(), max(trained, quickCalls/calls, fewest))
	var before, after []float64
	for n := fewest; ; n = min(4*n, total) {
		if len(before) == fewest {
			t.announce("comparing the last weights with the first")
		}
		first, count := uint64(firstSample+len(before)), n-len(before)
		moreBefore, err := t.propose(t.initial, philox.Look, first, count)
		if err != nil {
			return false, err
		}
		moreAfter, err := t.propose(weights, philox.Look, first, count)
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
