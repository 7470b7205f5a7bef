// Package trimap trains a triangular transport map for a lattice field theory and
// draws exact samples with it, in this process and on the CPU.
//
// It is the short way through the packages lattice, model, graph and sampler.
// Package job adds folders, checkpoints, other backends, several ranks and scans.
package trimap

import (
	"context"
	"errors"
	"reflect"

	"trimap/comm"
	"trimap/graph"
	"trimap/internal/jobs/settings"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler"
)

// Theory is a lattice and an action.
type Theory = lattice.Theory

// NewPotential defines an on-site potential V(φ) for a Theory whose Action is lattice.Custom:
// S = Σ [½(∇φ)² + V(φ)]. It checks the derivative, and that V rises on both sides. Both
// functions are called from many goroutines at once.
//
// A model's file holds the potential's name and a checksum of its values. Load reads it only
// after the program has defined that same potential.
func NewPotential(name string, value, derivative func(phi float64) float64) (lattice.Potential, error) {
	return lattice.NewPotential(name, value, derivative)
}

// Model is a map for one theory. Its Save method writes the file that Load and
// the trimap command read.
type Model = model.Model

// Result holds a chain's observables with their errors, and its Warnings.
type Result = sampler.Result

// TrainOptions are the settings of Train. A zero field takes the default of the
// flag of the same name.
type TrainOptions struct {
	// Map is a whole description, such as model.DefaultSpec returns.
	Map          model.Spec
	Steps, Batch int
	LR           float64
	// TargetESS ends the training once fresh proposals reach it. Steps is then the
	// limit. With neither, the target is the one that suits the default samples.
	TargetESS float64
	// Init is a model to start from.
	Init    *Model
	Seed    uint64
	Threads int
	// Progress, if set, is called after each step with that batch's figures.
	Progress func(step int, loss, ess float64)
	// Finished, if set, is told how a training towards a target ended. Train returns the
	// best map that it met, also where that falls short.
	Finished func(graph.Outcome)
	// KeptStart, if set, is called when the steps gave no better map than the one that they
	// started from, which Train then returns.
	KeptStart func()
}

// SampleOptions are the settings of Sample. A zero field takes the default of
// the flag of the same name.
type SampleOptions struct {
	Samples, BurnIn int
	Seed            uint64
	Threads         int
}

// Train fits a map to a theory. It gives the weights that
// "trimap train" gives with the same settings.
func Train(ctx context.Context, t Theory, o TrainOptions) (*Model, error) {
	options, err := o.resolve(t)
	if err != nil {
		return nil, err
	}
	backend, err := cpu.New(o.Threads, "")
	if err != nil {
		return nil, err
	}
	defer backend.Close()
	outline := &model.Model{Theory: t, Spec: o.Map, Plan: model.Outline(t, o.Map)}
	if err := graph.CheckTraining(backend, outline, options.Batch, 1); err != nil {
		return nil, err
	}
	trainer, err := newTrainer(backend, t, o, options)
	if err != nil {
		return nil, err
	}
	defer trainer.Close()
	for !trainer.Finished() {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		p, err := trainer.Step()
		if err != nil {
			return nil, err
		}
		if o.Progress != nil {
			o.Progress(p.Step, p.Loss, p.ESS)
		}
	}
	if outcome := trainer.Outcome(); outcome != nil && o.Finished != nil {
		o.Finished(*outcome)
	}
	if trainer.KeptStart() && o.KeptStart != nil {
		o.KeptStart()
	}
	return trainer.Model()
}

// given leaves out the options that are zero, so that they take their defaults.
func given(options map[string]any) settings.Values {
	v := settings.Values{}
	for flag, value := range options {
		if !reflect.ValueOf(value).IsZero() {
			v.Give(flag, value)
		}
	}
	return v
}

// resolve fills in the map if there is none, and returns the optimizer's settings.
func (o *TrainOptions) resolve(t Theory) (_ graph.Options, err error) {
	v := given(map[string]any{
		"steps": o.Steps, "batch": o.Batch, "lr": o.LR, "target-ess": o.TargetESS, "seed": o.Seed,
	})
	switch {
	case o.Map != model.Spec{}:
		err = o.Map.Validate(t)
	case o.Init != nil:
		o.Map, err = v.Spec(t, nil, &o.Init.Spec)
	default:
		o.Map, err = v.Spec(t, nil, nil)
	}
	if err != nil {
		return graph.Options{}, err
	}
	return v.TrainOptions(t, o.Map, nil)
}

func newTrainer(b kernels.Backend, t Theory, o TrainOptions, options graph.Options) (*graph.Trainer, error) {
	if o.Init == nil {
		return graph.Begin(b, comm.Solo{}, t, o.Map, options)
	}
	m, err := model.New(t, o.Map, options.Seed)
	if err == nil {
		err = m.StartFrom(o.Init)
	}
	if err != nil {
		return nil, err
	}
	return graph.NewTrainer(b, comm.Solo{}, m, options)
}

// Sample runs an independence Metropolis-Hastings chain on a map's proposals.
func Sample(ctx context.Context, m *Model, o SampleOptions) (*Result, error) {
	if m == nil {
		return nil, errors.New("there is no model to sample from: get one from Train or Load")
	}
	if err := m.Validate(); err != nil {
		return nil, err
	}
	options, err := given(map[string]any{"samples": o.Samples, "burn-in": o.BurnIn, "seed": o.Seed}).Sampling(o.Threads)
	if err != nil {
		return nil, err
	}
	backend, err := cpu.New(o.Threads, "")
	if err != nil {
		return nil, err
	}
	defer backend.Close()
	if err := sampler.CheckMemory(backend, m.Theory, m.Plan, options, 1); err != nil {
		return nil, err
	}
	return sampler.IMH(ctx, backend, comm.Solo{}, m, options)
}

// Load reads and verifies a model file.
func Load(path string) (*Model, error) { return model.Load(path) }
