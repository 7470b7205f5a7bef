package graph

import (
	"slices"

	"trimap/comm"
	"trimap/kernels"
	"trimap/model"
)

// Retargets reports whether these options set a training that began with others a new
// end: another target, or more steps for the same one. Resume then takes their
// TargetESS, Steps and MinSteps in place of the old ones.
func (o Options) Retargets(begun Options) bool {
	return o.TargetESS > 0 && (o.TargetESS != begun.TargetESS || o.Steps > begun.Steps)
}

// retarget goes on from a checkpoint towards a new target, or ends there if the map meets it.
func retarget(
	b kernels.Backend, g comm.Group, from *model.Checkpoint, o Options, saved savedOptions,
) (*Trainer, error) {
	s := *saved.Schedule
	if !s.growing() {
		t, err := start(b, g, from, o, s)
		return reopened(g, t, err, saved.TargetESS)
	}

	// A map that was growing is tried on the lattice itself. If it falls short, it grows as the new target asks.
	m, err := grown(from.Model, from.State[averageName], s.Theory, o.Seed)
	if err = comm.Agree(g, err); err != nil {
		return nil, err
	}
	t, err := begin(b, g, *m, o, schedule{Theory: s.Theory, Began: from.Step})
	if t, err = reopened(g, t, err, 0); err != nil {
		return nil, err
	}
	s.Growth = remaining(growthStages(s.Theory, from.Spec, o), s.Growth[0], from.Step)
	if t.Finished() || !s.growing() || s.Growth[len(s.Growth)-1].Until >= o.Steps {
		return t, nil
	}
	t.Close()
	return start(b, g, from, o, s)
}

// remaining returns the stages from the present lattice on, delayed if the steps on that one are already taken.
func remaining(stages []growthStage, present growthStage, done int) []growthStage {
	i := slices.IndexFunc(stages, func(s growthStage) bool { return s.Size == present.Size && s.Time == present.Time })
	if i < 0 {
		return nil
	}
	stages = stages[i:]
	delay := max(done+1-stages[0].Until, 0)
	for i := range stages {
		stages[i].Until += delay
	}
	return stages
}

// reopened calls reopen on a trainer, once every rank has one.
func reopened(g comm.Group, t *Trainer, err error, oldTarget float64) (*Trainer, error) {
	if err = comm.Agree(g, err); err == nil {
		err = t.reopen(oldTarget)
	}
	if err == nil {
		return t, nil
	}
	if t != nil {
		t.Close()
	}
	return nil, err
}

// reopen checks the map against a new target, and ends the training or lets it go on.
func (t *Trainer) reopen(oldTarget float64) error {
	s := &t.schedule
	targetCounts := t.done >= t.options.MinSteps
	if targetCounts && s.Outcome != nil && s.Outcome.Reached && t.options.TargetESS <= oldTarget {
		return nil
	}
	s.Outcome = nil
	if targetCounts || t.outOfSteps() {
		outcome, err := t.finalCheck(t.average, t.outOfSteps())
		if err != nil {
			return err
		}
		if outcome.Reached || t.outOfSteps() {
			s.Outcome = outcome
			t.best = nil
			return t.keepBetterOutcome()
		}
	}
	// The map that a training ended with is the one that its next part has to beat.
	if t.initial == nil {
		t.initial = slices.Clone(t.average)
		s.keptStart = false
	}
	if len(t.best) == 0 && len(s.Checks) > 0 {
		t.best = slices.Clone(t.average)
	}
	return nil
}
