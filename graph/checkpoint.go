package graph

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/store"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/model"
)

// The names of the other weights in a checkpoint, besides the optimizer's.
const averageName, bestName, initialName = "average", "best", "initial"

// savedOptions are the options in a checkpoint. The model beside them is that of the present growth stage.
type savedOptions struct {
	Options
	Schedule *schedule `json:"course,omitempty"`
	// KeptStart is set if the training has ended with its first weights, as the average.
	KeptStart bool `json:"kept_start,omitempty"`
}

// SaveCheckpoint atomically writes all that Resume needs. The step is also the
// position in the schedule and in the random stream. Like Model it refuses
// weights whose loss is not finite. On ranks other than 0 it does nothing.
func (t *Trainer) SaveCheckpoint(path string) error {
	if t.group.Rank() != 0 {
		return nil
	}
	c, err := t.checkpoint()
	if err != nil {
		return err
	}
	return c.Save(path)
}

// Suspend is a checkpoint in memory, which outlives the trainer. Every rank calls it, and may later call
// resume once. That is Resume with options that Options.Retargets allows.
func (t *Trainer) Suspend() (resume func(kernels.Backend, Options) (*Trainer, error), err error) {
	c, err := t.checkpoint()
	if err != nil {
		return nil, err
	}
	c.Weights = slices.Clone(c.Weights)
	for name, x := range c.State {
		c.State[name] = slices.Clone(x)
	}
	saved, err := restore(c)
	g := t.group
	return func(b kernels.Backend, o Options) (*Trainer, error) {
		if !o.Retargets(saved.Options) {
			return nil, errors.New("a suspended training can only go on towards another target")
		}
		return retarget(b, g, c, o, saved)
	}, err
}

// checkpoint may share its vectors with the trainer.
func (t *Trainer) checkpoint() (c *model.Checkpoint, err error) {
	c = &model.Checkpoint{Model: t.model, Step: t.done, State: map[string][]float32{}}
	if c.Weights, err = t.verified(); err != nil {
		return nil, err
	}
	for name, moment := range t.optimizer.state {
		if c.State[name], err = t.view(moment, nil); err != nil {
			return nil, err
		}
		if store.Finite(name, c.State[name]) != nil {
			return nil, t.diverged("after", t.done, "the optimizer's state is not finite")
		}
	}
	s := savedOptions{Options: t.options, KeptStart: t.schedule.keptStart}
	if s.TargetESS > 0 {
		s.Schedule = &t.schedule
	}
	copies := map[string][]float32{averageName: t.average, bestName: t.best, initialName: t.initial}
	for name, weights := range copies {
		if len(weights) > 0 {
			c.State[name] = weights
		}
	}
	if s.TargetESS > 0 || s.Optimizer != "" {
		c.Version = 2
	}
	c.Options, err = json.Marshal(s)
	return c, err
}

// Resume continues from a checkpoint, which rank 0 reads. Any number of ranks
// restores the same bits. With the backend and the number of ranks that wrote
// it, the following steps are those of an unbroken run, bit for bit.
//
// It refuses a checkpoint of another theory, map or options, but for those that
// Options.Retargets allows. The training then goes on to the new target, or is Finished
// if its map meets that. When there is no file the error wraps fs.ErrNotExist.
func Resume(b kernels.Backend, g comm.Group, path string, t lattice.Theory, s model.Spec, o Options) (*Trainer, error) {
	if err := cmp.Or(s.Validate(t), o.Validate()); err != nil {
		return nil, err
	}
	g = cmp.Or[comm.Group](g, comm.Solo{})
	c, saved, err := load(g, path)
	if err != nil {
		return nil, err
	}
	begun := saved.Options
	if o.Retargets(begun) {
		begun.TargetESS, begun.Steps, begun.MinSteps = o.TargetESS, o.Steps, o.MinSteps
	}
	var changes []string
	all := slices.Concat(store.Changes(saved.Schedule.Theory, t), store.Changes(c.Spec, s), store.Changes(begun, o))
	for _, c := range all {
		changes = append(changes, fmt.Sprintf("%s %s (now %s)", c.Flag, c.Was, c.Now))
	}
	if changes != nil {
		const advice = "repeat the first run's settings, or start afresh in another folder"
		return nil, fault.Input("--resume: the checkpoint %s has %s; %s", path, strings.Join(changes, ", "), advice)
	}
	saved.Schedule.Theory = t // This keeps a coupling that the spelling does not store.
	c.Theory = saved.Schedule.present()
	if o.Retargets(saved.Options) {
		return retarget(b, g, c, o, saved)
	}
	return start(b, g, c, o, *saved.Schedule)
}

func load(g comm.Group, path string) (*model.Checkpoint, savedOptions, error) {
	c, err := model.LoadCheckpoint(g, path)
	if err != nil {
		return nil, savedOptions{}, err
	}
	saved, err := restore(c)
	if err != nil {
		return nil, saved, fault.Input("cannot read the checkpoint %s: its content is invalid: %w", path, err)
	}
	return c, saved, nil
}

// MapOf returns the best map in a checkpoint, which for a finished training is the one that
// it exports. A map that was still growing is carried to the lattice that it was meant for.
// The note tells of a training that is unfinished, and is otherwise "".
func MapOf(path string) (m *model.Model, note string, err error) {
	c, saved, err := load(nil, path)
	if err != nil {
		return nil, "", err
	}
	m = &model.Model{Theory: c.Theory, Spec: c.Spec, Plan: c.Plan, Weights: c.Weights}
	if saved.TargetESS > 0 || saved.KeptStart {
		m.Weights = c.State[averageName]
	}
	if saved.Schedule.Outcome != nil || c.Step >= saved.Steps {
		return m, "", nil
	}
	note = fmt.Sprintf("%s holds a training that stopped at step %d", path, c.Step)
	if saved.Schedule.growing() {
		note += fmt.Sprintf(" on the smaller lattice L = %d, so its map is not yet fitted to L = %d",
			c.Theory.Size, saved.Schedule.Theory.Size)
		m, err = grown(c.Model, m.Weights, saved.Schedule.Theory, saved.Seed)
		return m, note, err
	}
	// If the last quick check was the best, the training still improves, and its average is better yet.
	if saved.Schedule.pastItsBest() {
		m.Weights = c.State[bestName]
	}
	return m, note, nil
}

// SettingsOf returns the map and the options of the training in a checkpoint.
func SettingsOf(path string) (model.Spec, Options, error) {
	c, saved, err := load(nil, path)
	if err != nil {
		return model.Spec{}, Options{}, err
	}
	return c.Spec, saved.Options, nil
}

// restore reads the options, and checks the state against them.
func restore(c *model.Checkpoint) (s savedOptions, err error) {
	if err := json.Unmarshal(c.Options, &s); err != nil {
		return s, fmt.Errorf("its options: %w", err)
	}
	sizes, err := stateSizes(&c.Model, s.Options)
	if err = cmp.Or(s.Validate(), err); err != nil {
		return s, err
	}
	if s.TargetESS == 0 || s.Schedule == nil {
		s.Schedule = &schedule{Theory: c.Theory}
	}
	s.Schedule.keptStart = s.KeptStart
	if s.TargetESS > 0 || s.KeptStart {
		sizes[averageName] = len(c.Weights)
	}
	if len(s.Schedule.Checks) > 0 && s.Schedule.Outcome == nil {
		sizes[bestName] = len(c.Weights)
	}
	if _, has := c.State[initialName]; has { // Not every release stores them.
		sizes[initialName] = len(c.Weights)
	}
	for _, name := range slices.Sorted(maps.Keys(sizes)) {
		if len(c.State[name]) != sizes[name] {
			return s, fmt.Errorf("tensor %q must have %d entries", name, sizes[name])
		}
	}
	switch {
	case c.Step < 0 || c.Step > maxSteps || s.Schedule.Began < 0 || s.Schedule.Began > c.Step:
		return s, fmt.Errorf("it is at step %d", c.Step)
	case s.Schedule.present() != c.Theory || s.Schedule.growing() && s.Schedule.Growth[0].Until <= c.Step:
		return s, errors.New("its map is not that of the lattice it has reached")
	case slices.ContainsFunc(c.State[squareName], func(x float32) bool { return x < 0 }):
		return s, fmt.Errorf("tensor %q has a negative entry", squareName)
	}
	return s, nil
}
