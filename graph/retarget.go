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
func retarget(b kernels.Backend, g comm.Group, from *model.Checkpoint, o Options, saved agenda) (*Trainer, error) {
	if len(saved.Course.Ladder) > 0 {
		return retargetGrowing(b, g, from, o, *saved.Course)
	}
	t, err := start(b, g, from, o, *saved.Course)
	return reopened(g, t, err, saved.TargetESS)
}

// retargetGrowing tries the map on the lattice itself, and otherwise lets it grow as
// the new target asks.
func retargetGrowing(b kernels.Backend, g comm.Group, from *model.Checkpoint, o Options, c course) (*Trainer, error) {
	m, err := grown(from.Model, from.State[averageName], c.Theory, o.Seed)
	if err = comm.Agree(g, err); err != nil {
		return nil, err
	}
	t, err := begin(b, g, m, o, course{Theory: c.Theory, Began: from.Step})
	if t, err = reopened(g, t, err, 0); err != nil {
		return nil, err
	}
	c.Ladder = remaining(ladder(c.Theory, from.Spec, o), c.Ladder[0], from.Step)
	if t.Finished() || len(c.Ladder) == 0 || c.Ladder[len(c.Ladder)-1].Until >= o.Steps {
		return t, nil
	}
	t.Close()
	return start(b, g, from, o, c)
}

// remaining is the part of a ladder from the present lattice on, delayed if its steps
// on that one are already taken.
func remaining(rungs []rung, present rung, done int) []rung {
	i := slices.IndexFunc(rungs, func(r rung) bool { return r.Size == present.Size && r.Time == present.Time })
	if i < 0 {
		return nil
	}
	rungs = rungs[i:]
	delay := max(done+1-rungs[0].Until, 0)
	for i := range rungs {
		rungs[i].Until += delay
	}
	return rungs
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

// reopen holds the map against a new target, and ends the training or lets it go on.
func (t *Trainer) reopen(oldTarget float64) error {
	c, o := &t.course, t.options
	counts, outOfSteps := t.done >= o.MinSteps, t.done >= o.Steps
	if counts && c.Outcome != nil && c.Outcome.Reached && o.TargetESS <= oldTarget {
		return nil
	}
	c.Outcome = nil
	if counts || outOfSteps {
		outcome, err := t.trial(t.average, outOfSteps)
		if err != nil {
			return err
		}
		if outcome.Reached || outOfSteps {
			c.Outcome, t.best = outcome, nil
			return t.endTowards()
		}
	}
	// The map that a training ended with is the one that its next part has to beat.
	if t.initial == nil {
		t.initial, c.keptStart = slices.Clone(t.average), false
	}
	if len(t.best) == 0 && len(c.Looks) > 0 {
		t.best = slices.Clone(t.average)
	}
	return nil
}
