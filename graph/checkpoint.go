package graph

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/store"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/model"
)

// The names of Adam's moments in a checkpoint.
const meanName, squareName = "adam.m", "adam.v"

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
	for name, moment := range map[string]kernels.Buffer{meanName: t.mean, squareName: t.square} {
		if c.State[name], err = t.device.view(moment, nil); err != nil {
			return err
		}
		if store.Finite(name, c.State[name]) != nil {
			return t.diverged("after", t.done, "the optimizer's state is not finite")
		}
	}
	if c.Options, err = json.Marshal(t.options); err != nil {
		return err
	}
	return c.Save(path)
}

// Resume continues from a checkpoint, which rank 0 reads. Any number of ranks
// restores the same bits. With the backend and the number of ranks that wrote
// it, the following steps are those of an unbroken run, bit for bit.
//
// It refuses a checkpoint of another theory, map or options. When there is no
// file the error wraps fs.ErrNotExist.
func Resume(b kernels.Backend, g comm.Group, path string, t lattice.Theory, s model.Spec, o Options) (*Trainer, error) {
	if err := cmp.Or(s.Validate(t), o.Validate()); err != nil {
		return nil, err
	}
	c, err := model.LoadCheckpoint(g, path)
	if err != nil {
		return nil, err
	}
	saved, options, err := restore(c)
	if err != nil {
		return nil, fault.Input("cannot read the checkpoint %s: its content is invalid: %w", path, err)
	}
	var changes []string
	for _, c := range slices.Concat(store.Changes(c.Theory, t), store.Changes(c.Spec, s), store.Changes(options, o)) {
		changes = append(changes, fmt.Sprintf("%s %s (now %s)", c.Flag, c.Was, c.Now))
	}
	if changes != nil {
		return nil, fault.Input("--resume: the checkpoint %s has %s; repeat the first run's settings, or start afresh in another folder",
			path, strings.Join(changes, ", "))
	}
	saved.model.Theory = t // keeps the coupling that the spelling does not store
	return start(b, g, saved, o)
}

func restore(c *model.Checkpoint) (s state, o Options, err error) {
	s = state{model: c.Model, mean: c.State[meanName], square: c.State[squareName], done: c.Step}
	switch err := json.Unmarshal(c.Options, &o); {
	case err != nil:
		return s, o, fmt.Errorf("its options: %w", err)
	case s.done < 0 || s.done > maxSteps:
		return s, o, fmt.Errorf("it is at step %d", s.done)
	case len(s.mean) != len(c.Weights) || len(s.square) != len(c.Weights):
		return s, o, fmt.Errorf("tensors %q and %q must each have %d entries", meanName, squareName, len(c.Weights))
	case slices.Min(s.square) < 0:
		return s, o, fmt.Errorf("tensor %q has a negative entry", squareName)
	}
	return s, o, o.Validate()
}
