// Package validate holds the tests that compare trained maps and the baselines
// with answers from outside trimap. Those of small lattices run in make test;
// make validate passes -large to add the rest.
package validate

import (
	"context"
	"flag"
	"math"
	"testing"

	"trimap/comm"
	"trimap/graph"
	"trimap/internal/testkit"
	"trimap/internal/theories"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler"
	"trimap/sampler/stats"
)

var large = flag.Bool("large", false, "also test the lattices of more than 64 sites")

func small(t lattice.Theory) bool { return t.Lattice().Sites() <= 64 }

// sigmas bounds each of some hundreds of comparisons.
const sigmas = 4

// recipe is a map and its training.
type recipe struct {
	spec    model.Spec
	options graph.Options
}

// paper is the paper's map, small enough to train in a second.
func paper(t lattice.Theory) recipe {
	s := testkit.Must(model.DefaultSpec(model.Paper, t))
	s.Layers, s.Hidden, s.Quadrature = 1, 16, 4
	s.Condition, s.Neighbors = model.Field, "dense"
	o := graph.DefaultOptions(t, s)
	o.Steps, o.Batch, o.LR = 1200, 64, 1e-2
	return recipe{s, o}
}

// multiscale is the default map, with a fixed number of steps.
func multiscale(t lattice.Theory) recipe {
	s := testkit.Must(model.DefaultSpec(model.Multiscale, t))
	o := graph.DefaultOptions(t, s)
	o.Steps = 2500
	if small(t) {
		o.Steps = 1200
	}
	return recipe{s, o}
}

func ifLarge(with, without int) int {
	if *large {
		return with
	}
	return without
}

func threads() int { return ifLarge(0, 1) }

func (r recipe) train(t lattice.Theory) *model.Model {
	return testkit.Must(r.tryTraining(t, threads()))
}

func (r recipe) tryTraining(t lattice.Theory, threads int) (*model.Model, error) {
	b := testkit.Must(cpu.New(threads, ""))
	defer b.Close()
	m, err := model.New(t, r.spec, r.options.Seed)
	if err != nil {
		return nil, err
	}
	trainer := testkit.Must(graph.NewTrainer(b, comm.Solo{}, m, r.options))
	defer trainer.Close()
	for range r.options.Steps {
		if _, err := trainer.Step(); err != nil {
			return nil, err
		}
	}
	return trainer.Model()
}

// anySample runs any method, IMH on the default map after some steps of training.
func anySample(ctx context.Context, t lattice.Theory, o sampler.Options, steps int) (*sampler.Result, error) {
	if !theories.Method(o.Method).Weighted {
		return sampler.Baseline(ctx, nil, t, o)
	}
	recipe := multiscale(t)
	recipe.options.Steps = steps
	m, err := recipe.tryTraining(t, o.Threads)
	if err != nil {
		return nil, err
	}
	b := testkit.Must(cpu.New(o.Threads, ""))
	defer b.Close()
	return sampler.IMH(ctx, b, nil, m, o)
}

func options(method string, samples int, seed uint64) sampler.Options {
	o := sampler.DefaultOptions()
	o.Method, o.Samples, o.Seed, o.Threads = method, samples, seed, threads()
	return o
}

// widened makes up for the light tails of the paper's map at a small size.
func widened(t lattice.Theory, samples int, seed uint64) sampler.Options {
	o := options(sampler.MethodIMH, samples, seed)
	o.ProposalScale = 1 + 0.6/math.Sqrt(float64(t.Lattice().Sites()))
	return o
}

func imh(t *testing.T, m *model.Model, o sampler.Options) *sampler.Result {
	b := testkit.Must(cpu.New(o.Threads, ""))
	defer b.Close()
	return testkit.Must(sampler.IMH(t.Context(), b, comm.Solo{}, m, o))
}

func baseline(t *testing.T, theory lattice.Theory, o sampler.Options) *sampler.Result {
	return testkit.Must(sampler.Baseline(t.Context(), comm.Solo{}, theory, o))
}

// valueOf turns one sampler's estimate into the expected value of another's.
func valueOf(e stats.Estimate) testkit.Value {
	return testkit.Value{Mean: float64(e.Mean), Error: float64(e.Error)}
}

// pull is the distance from the expected value in combined errors.
func pull(mean, err stats.Number, want testkit.Value) float64 {
	return (float64(mean) - want.Mean) / math.Hypot(float64(err), want.Error)
}

func agree(t *testing.T, what string, got stats.Estimate, want testkit.Value) {
	t.Helper()
	if p := pull(got.Mean, got.Error, want); !(math.Abs(p) < sigmas) {
		t.Errorf("%s = %v, want %s: %.1f errors away", what, got, stats.Format(want.Mean, want.Error), p)
	}
}

func agreeLogZ(t *testing.T, r *sampler.Result, want testkit.Value) {
	t.Helper()
	if r.LogZ == nil {
		t.Fatalf("log Z was withheld: %q", r.Warnings)
	}
	agree(t, "log Z", stats.Estimate{Mean: r.LogZ.Mean, Error: r.LogZ.Error}, want)
}

// untrained is the default map as it starts, which is all that a gauge field without fermions needs.
func untrained(t lattice.Theory) *model.Model {
	return testkit.Must(model.New(t, testkit.Must(model.DefaultSpec(model.Multiscale, t)), 1))
}
