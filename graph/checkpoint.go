package graph

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"trimap/internal/comm"
	"trimap/internal/fault"
	"trimap/internal/planfile"
	"trimap/internal/store"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/model"
)

var checkpointFormat = store.Format{Kind: "checkpoint", Version: 1}

// SaveCheckpoint atomically writes all that Resume needs. The step is also the
// position in the schedule and in the random stream. Like Model it refuses
// weights whose loss is not finite. On ranks other than 0 it does nothing.
func (t *Trainer) SaveCheckpoint(path string) error {
	if t.group.Rank() != 0 {
		return nil
	}
	weights, err := t.verified()
	if err != nil {
		return err
	}
	f := store.New(checkpointFormat)
	store.Put(f, "weights", weights)
	for name, moment := range map[string]kernels.Buffer{"adam.m": t.mean, "adam.v": t.square} {
		x, err := t.device.view(moment, nil)
		if err != nil {
			return err
		}
		if planfile.Finite(name, x) != nil {
			return t.diverged("after", t.done, "the optimizer's state is not finite")
		}
		store.Put(f, name, x)
	}
	if t.model.Rates != nil {
		store.Put(f, "rates", t.model.Rates)
	}
	if err := cmp.Or(
		f.SetJSON("theory", t.model.Theory), f.SetJSON("map", t.model.Spec), f.SetJSON("options", t.options),
		f.SetJSON("step", t.done), planfile.PutPlan(f, t.model.Plan),
	); err != nil {
		return err
	}
	return f.Save(path)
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
	data, err := readOnRoot(g, path)
	if err != nil {
		return nil, err
	}
	f, err := store.Decode(path, data, checkpointFormat)
	if err != nil {
		return nil, err
	}
	saved, options, err := decodeCheckpoint(f)
	if err != nil {
		return nil, f.Invalid(path, err)
	}
	if d := slices.Concat(differences(saved.model.Theory, t), differences(saved.model.Spec, s), differences(options, o)); len(d) > 0 {
		return nil, fault.Input("--resume: the checkpoint %s has %s; repeat the first run's settings, or start afresh in another folder",
			path, strings.Join(d, ", "))
	}
	saved.model.Theory = t // keeps the coupling that the spelling does not store
	return start(b, g, saved, o)
}

func decodeCheckpoint(f *store.File) (s state, o Options, err error) {
	m := &s.model
	if err := cmp.Or(f.JSON("theory", &m.Theory), f.JSON("map", &m.Spec), f.JSON("options", &o), f.JSON("step", &s.done)); err != nil {
		return s, o, err
	}
	if err := cmp.Or(m.Theory.Validate(), o.Validate()); err != nil {
		return s, o, err
	}
	if s.done < 0 || s.done > maxSteps {
		return s, o, fmt.Errorf("it is at step %d", s.done)
	}
	if m.Plan, err = planfile.GetPlan(f, m.Theory.Lattice()); err != nil {
		return s, o, err
	}
	vector := func(name string) []float32 {
		x, missing := store.Get[float32](f, name, m.Plan.Parameters())
		err = cmp.Or(err, missing, planfile.Finite(fmt.Sprintf("tensor %q", name), x))
		return x
	}
	m.Weights, s.mean, s.square = vector("weights"), vector("adam.m"), vector("adam.v")
	if f.Has("rates") {
		m.Rates = slices.Clone(vector("rates")) // outlives the file's bytes
	}
	switch {
	case err != nil:
		return s, o, err
	case slices.Min(s.square) < 0:
		return s, o, errors.New(`tensor "adam.v" has a negative entry`)
	}
	return s, o, m.Validate()
}

// differences lists the settings in which two valid structs differ. Their JSON
// keys are the names of the flags.
func differences(saved, wanted any) (list []string) {
	fields := func(v any) (m map[string]json.RawMessage) {
		text, _ := json.Marshal(v) // fails only for NaN, which is not valid
		_ = json.Unmarshal(text, &m)
		return m
	}
	a, b := fields(saved), fields(wanted)
	for _, key := range slices.Sorted(maps.Keys(a)) {
		// A key that one side lacks follows from another --action or --map.
		if now, ok := b[key]; ok && string(now) != string(a[key]) {
			list = append(list, fmt.Sprintf("%s %s (now %s)",
				strings.ReplaceAll(key, "_", "-"), strings.Trim(string(a[key]), `"`), strings.Trim(string(now), `"`)))
		}
	}
	return list
}
