package settings

import (
	"cmp"
	"fmt"

	"trimap/comm"
	"trimap/graph"
	"trimap/internal/fault"
	"trimap/internal/maps"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler"
)

// MostRetries is the number of times that a default run trains further when its chain fails its check.
const MostRetries = 2

// Training holds the settings of a run's first stage.
type Training struct {
	Spec    model.Spec
	Options graph.Options
	// DefaultTarget is set if trimap chose Options.TargetESS, so that missing it is no fault.
	DefaultTarget bool
	// Retries is how often the training may go on, and the chain be drawn afresh, when that
	// fails its check for want of a better map. It needs a target.
	Retries int
	// Init is the path of a model, a checkpoint or a run's folder to start from, or "".
	Init string
	// CheckpointEvery is in steps. At 0 the clock decides.
	CheckpointEvery int
}

// Begun holds the settings of a training that a folder has begun. A resumed run keeps those
// that its first command left to defaults, which depend on the release and on the device.
type Begun struct {
	Spec    model.Spec
	Options graph.Options
}

// Training resolves the first stage. begun is the training that is resumed, and init describes
// the model that it starts from. Either may be nil.
func (v Values) Training(t lattice.Theory, begun *Begun, init *model.Spec) (*Training, error) {
	s, err := v.Spec(t, begun, init)
	if err != nil {
		return nil, err
	}
	o, err := v.TrainOptions(t, s, begun)
	if err != nil {
		return nil, err
	}
	every := v.Int("checkpoint-every")
	if every < 0 {
		return nil, fault.Flag("checkpoint-every", every, "must be at least 1, or 0 for about once a minute")
	}
	training := &Training{Spec: s, Options: o, Init: v.String("init"), CheckpointEvery: every}
	// A saved file writes a default target out, and marks it as such by its retries.
	savedDefault := v.IsSet("retries") && !v.Typed("target-ess") && !v.Typed("steps")
	training.DefaultTarget = !v.IsSet("target-ess") || savedDefault
	training.Retries, err = v.retries(training)
	return training, err
}

// Spec resolves the map. The other arguments are those of Training.
func (v Values) Spec(t lattice.Theory, begun *Begun, init *model.Spec) (model.Spec, error) {
	s, err := model.DefaultSpec(cmp.Or(v.String("map"), maps.Default), t)
	if err != nil {
		return s, err
	}
	kind := maps.Of(t, s).Kind()
	for _, name := range []string{"taper", "table", "ordering", "condition", "quadrature", "neighbors"} {
		if kind.Uses(name) {
			continue
		}
		reason := fmt.Sprintf("to --map %s; it is a setting of --map %s", s.Map, fault.OneOf(maps.Using(name)))
		if err := v.Exclude("map", reason, name); err != nil {
			return s, err
		}
	}

	earlier := init
	if begun != nil {
		earlier = &begun.Spec
	}
	taper := earlier == nil || earlier.Taper || earlier.Map != s.Map
	Override(v, "taper", &taper)
	if !taper { // The tapered default is at hand, and it takes a survey of the potential to find.
		s = kind.Default(t, false)
	}
	if earlier != nil && (init != nil || v.IsSet("init")) {
		s = s.Holding(*earlier)
	}
	s.Taper = taper && kind.Uses("taper")
	if begun != nil && kind.Uses("table") {
		s.Table = begun.Spec.Table
	}
	Override(v, "table", &s.Table)
	Override(v, "ordering", &s.Ordering)
	Override(v, "neighbors", &s.Neighbors)
	Override(v, "condition", &s.Condition)
	Override(v, "layers", &s.Layers)
	Override(v, "hidden", &s.Hidden)
	Override(v, "quadrature", &s.Quadrature)
	return s, s.Validate(t)
}

// TrainOptions resolves the optimizer's settings for a valid map.
func (v Values) TrainOptions(t lattice.Theory, s model.Spec, begun *Begun) (graph.Options, error) {
	o := graph.DefaultOptions(t, s)
	o.Seed = v.Seed()
	if v.IsSet("target-ess") && v.Float("target-ess") == 0 {
		return o, fault.Flag("target-ess", 0, "must be a fraction between 0 and 1, such as 0.9")
	}
	// Flags win over a settings file, and --steps alone means exactly that many.
	if v.Typed("steps") && !v.Typed("target-ess") {
		delete(v, "target-ess")
		if !v.Typed("min-steps") {
			delete(v, "min-steps")
		}
	}
	if v.IsSet("target-ess") {
		o = o.Towards(v.Float("target-ess"))
	} else if !v.IsSet("steps") && o.Optimizer == graph.SOAP {
		o = o.ForSamples(t, s, max(cmp.Or(v.Int("samples"), sampler.DefaultOptions().Samples), 1))
		if begun != nil && begun.Options.TargetESS > 0 {
			o.TargetESS, o.Steps, o.MinSteps = begun.Options.TargetESS, begun.Options.Steps, begun.Options.MinSteps
		}
	}
	if begun != nil && o.Optimizer == graph.SOAP { // FillDevice may have chosen it.
		o.Batch = begun.Options.Batch
	}
	Override(v, "steps", &o.Steps)
	Override(v, "min-steps", &o.MinSteps)
	Override(v, "batch", &o.Batch)
	Override(v, "lr", &o.LR)
	o.MinLR = min(o.MinLR, o.LR)
	Override(v, "min-lr", &o.MinLR)
	Override(v, "weight-decay", &o.WeightDecay)
	return o, o.Validate()
}

// retries resolves --retries, which only a training towards its default target has.
func (v Values) retries(t *Training) (int, error) {
	retries := MostRetries
	Override(v, "retries", &retries)
	switch {
	case retries < 0 || retries > MostRetries:
		return 0, fault.Flag("retries", retries, "must be from 0 to %d", MostRetries)
	case t.DefaultTarget && t.Options.TargetESS > 0:
		return retries, nil
	case v.Typed("retries") && retries > 0:
		return 0, v.Reject("to a training that --steps, --target-ess or the map has fixed", "retries")
	}
	return 0, nil
}

// FillDevice raises the default batch of a new training to the least power of two that keeps the ranks' GPUs
// busy. A resumed training keeps the batch that it began with, and must not come here.
func (v Values) FillDevice(o *graph.Options, t lattice.Theory, b kernels.Backend, g comm.Group) error {
	const (
		// rounds is the work that each block of threads should get in a step.
		rounds = 8
		// largestBatch is where a larger one stops saving steps, as "The batch" in docs/gpu.md measures.
		largestBatch = 128
	)
	if v.IsSet("batch") || o.Optimizer != graph.SOAP {
		return nil
	}
	wide, isWide := b.(kernels.Wide)
	someNarrow, err := comm.Any(g, !isWide)
	if err != nil || someNarrow[0] {
		return err
	}
	batch := 1
	for batch < largestBatch && batch*t.Lattice().Sites() < rounds*wide.Width()*g.Size() {
		batch *= 2
	}
	o.Batch = max(o.Batch, batch)
	return comm.Share(g, &o.Batch)
}
