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

// agenda is a checkpoint's options. Its model is that of the present rung.
type agenda struct {
	Options
	Course *course `json:"course,omitempty"`
	// KeptStart is set if the training has ended with its first weights, as the average.
	KeptStart bool `json:"kept_start,omitempty"`
}

// SaveCheckpoint atomically writes all that Resume needs. The step is also the
// position in the schedule and in the random stream. Like Model it refuses
// weights whose loss is not finite. On ranks other than 0 it does nothing.
func (t *Trainer) SaveCheckpoint(path string) (err error) {
	if t.group.Rank() != 0 {
		return nil
	}
	c := model.Checkpoint{Model: t.model, Step: t.done, State: map[string][]float32{}}
	if c.Weights, err = t.verified(); err != nil {
		return err
	}
	for name, moment := range t.optimizer.state {
		if c.State[name], err = t.device.view(moment, nil); err != nil {
			return err
		}
		if store.Finite(name, c.State[name]) != nil {
			return t.diverged("after", t.done, "the optimizer's state is not finite")
		}
	}
	s := agenda{Options: t.options, KeptStart: t.course.keptStart}
	if s.TargetESS > 0 {
		s.Course = &t.course
	}
	for name, weights := range map[string][]float32{averageName: t.average, bestName: t.best, initialName: t.initial} {
		if len(weights) > 0 {
			c.State[name] = weights
		}
	}
	if s.TargetESS > 0 || s.Optimizer != "" {
		c.Version = 2
	}
	if c.Options, err = json.Marshal(s); err != nil {
		return err
	}
	return c.Save(path)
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
	all := slices.Concat(store.Changes(saved.Course.Theory, t), store.Changes(c.Spec, s), store.Changes(begun, o))
	for _, c := range all {
		changes = append(changes, fmt.Sprintf("%s %s (now %s)", c.Flag, c.Was, c.Now))
	}
	if changes != nil {
		return nil, fault.Input("--resume: the checkpoint %s has %s; repeat the first run's settings, or start afresh in another folder",
			path, strings.Join(changes, ", "))
	}
	saved.Course.Theory = t // keeps the coupling that the spelling does not store
	c.Theory = saved.Course.present()
	if o.Retargets(saved.Options) {
		return retarget(b, g, c, o, saved)
	}
	return start(b, g, c, o, *saved.Course)
}

func load(g comm.Group, path string) (*model.Checkpoint, agenda, error) {
	c, err := model.LoadCheckpoint(g, path)
	if err != nil {
		return nil, agenda{}, err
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
	if saved.Course.Outcome != nil || c.Step >= saved.Steps {
		return m, "", nil
	}
	note = fmt.Sprintf("%s holds a training that stopped at step %d", path, c.Step)
	if len(saved.Course.Ladder) > 0 {
		note += fmt.Sprintf(" on the smaller lattice L = %d, so its map is not yet fitted to L = %d",
			c.Theory.Size, saved.Course.Theory.Size)
		m, err = grown(c.Model, m.Weights, saved.Course.Theory, saved.Seed)
		return m, note, err
	}
	// While a training improves, its average is ahead of the best one that was looked at.
	looks := saved.Course.Looks
	if slices.ContainsFunc(looks, func(l look) bool { return l.Divergence < looks[len(looks)-1].Divergence }) {
		m.Weights = c.State[bestName]
	}
	return m, note, nil
}

// SettingsOf returns the map and the options of the training in a checkpoint.
func SettingsOf(path string) (model.Spec, Options, error) {
	c, err := model.LoadCheckpoint(nil, path)
	if err != nil {
		return model.Spec{}, Options{}, err
	}
	s, err := restore(c)
	return c.Spec, s.Options, err
}

// restore reads the options, and checks the state against them.
func restore(c *model.Checkpoint) (s agenda, err error) {
	if err := json.Unmarshal(c.Options, &s); err != nil {
		return s, fmt.Errorf("its options: %w", err)
	}
	sizes, err := stateSizes(&c.Model, s.Options)
	if err = cmp.Or(s.Validate(), err); err != nil {
		return s, err
	}
	if s.TargetESS == 0 || s.Course == nil {
		s.Course = &course{Theory: c.Theory}
	}
	s.Course.keptStart = s.KeptStart
	if s.TargetESS > 0 || s.KeptStart {
		sizes[averageName] = len(c.Weights)
	}
	if len(s.Course.Looks) > 0 && s.Course.Outcome == nil {
		sizes[bestName] = len(c.Weights)
	}
	if _, has := c.State[initialName]; has { // which the first two releases did not store
		sizes[initialName] = len(c.Weights)
	}
	for _, name := range slices.Sorted(maps.Keys(sizes)) {
		if len(c.State[name]) != sizes[name] {
			return s, fmt.Errorf("tensor %q must have %d entries", name, sizes[name])
		}
	}
	switch {
	case c.Step < 0 || c.Step > maxSteps || s.Course.Began < 0 || s.Course.Began > c.Step:
		return s, fmt.Errorf("it is at step %d", c.Step)
	case s.Course.present() != c.Theory || len(s.Course.Ladder) > 0 && s.Course.Ladder[0].Until <= c.Step:
		return s, errors.New("its map is not that of the lattice it has reached")
	case slices.ContainsFunc(c.State[squareName], func(x float32) bool { return x < 0 }):
		return s, fmt.Errorf("tensor %q has a negative entry", squareName)
	}
	return s, nil
}
