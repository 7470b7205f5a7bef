// Package sampler owns the Markov chains that turn a theory into observables with errors: independence
// Metropolis-Hastings (IMH) on a trained map, and the baselines that a theory has, such as HMC. It reads
// a map from package model alone, and knows nothing of training.
//
// Its parts lie under internal/: record describes a chain, chain tunes and draws it, files stores it,
// accumulator and series turn its rows into estimates, diagnose warns, and merge joins chains.
package sampler

import (
	"cmp"
	"context"
	"slices"

	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/theories"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/mcmc"
	"trimap/model"
	"trimap/sampler/internal/chain"
	"trimap/sampler/internal/files"
	"trimap/sampler/internal/merge"
)

// IMH runs an independence Metropolis-Hastings chain on the proposals of a map.
// Every rank of g calls it with the same arguments, and only rank 0's result has Plots.
// "One seed, one result" in docs/architecture.md says what the chain depends on.
//
// When ctx ends, it saves its state in o.Dir and returns an error that wraps ctx's.
func IMH(ctx context.Context, b kernels.Backend, g comm.Group, m *model.Model, o Options) (*Result, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	if !theories.Method(o.Method).Weighted {
		return nil, fault.Flag("method", o.Method, "must be imh to sample from a model")
	}
	return runMethod(ctx, b, g, m, m.Theory, m.Digest(), o)
}

// Baseline runs the method that o names, which must need no map. Independent chains share o.Samples: at least
// mcmc.Lanes of them on each rank, and more where their burn-in costs little. Ranks and ctx are as for IMH.
func Baseline(ctx context.Context, g comm.Group, t lattice.Theory, o Options) (*Result, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	if theories.Method(o.Method).Weighted {
		baselines := slices.DeleteFunc(theories.MethodNames(), func(name string) bool { return name == o.Method })
		return nil, fault.Flag("method", o.Method, "needs a model; a baseline is %s", fault.OneOf(baselines))
	}
	if err := mcmc.Check(t, o.Method); err != nil {
		return nil, err
	}
	return runMethod(ctx, nil, g, nil, t, "", o)
}

// runMethod draws a chain, and gives every rank rank 0's result. A baseline has no b, m or digest.
func runMethod(
	ctx context.Context, b kernels.Backend, g comm.Group, m *model.Model, t lattice.Theory, digest string, o Options,
) (*Result, error) {
	if err := t.Validate(); err != nil {
		return nil, err
	}
	g = cmp.Or[comm.Group](g, comm.Solo{})
	if o.Dir == "" {
		o.SaveConfigs, o.SaveProposals = false, false
	}
	drawn, err := chain.Draw(ctx, b, m, o.request(t, digest), chain.Options{
		Group: g, Threads: o.Threads, Dir: o.Dir, Resume: o.Resume, Progress: o.Progress, Announce: o.Announce,
	})
	if err != nil {
		return nil, err
	}
	r := &Result{Theory: t.Reduced()}
	if g.Rank() == 0 {
		if o.Announce != nil {
			o.Announce("estimating the observables and their errors")
		}
		r = newResult(drawn)
	}
	return r, comm.Share(g, &[]any{r, &r.Warnings, &r.mapFaults})
}

// Evaluate returns the normalised ESS of fresh proposals from a map as it was
// trained: at scale 1, with its own quadrature, and with no factor for the wells.
func Evaluate(b kernels.Backend, g comm.Group, m *model.Model, proposals int, seed uint64) (ess float64, err error) {
	o := DefaultOptions()
	o.Samples, o.Seed = proposals, seed
	if err := o.Validate(); err != nil {
		return 0, err
	}
	w, err := chain.Evaluate(b, m, o.request(m.Theory, ""), chain.Options{Group: cmp.Or[comm.Group](g, comm.Solo{})})
	return w.ESS(), err
}

// Analyze recomputes a result from the chain.csv and chain.json in dir.
func Analyze(dir string) (*Result, error) {
	a, err := files.Read(dir)
	if err != nil {
		return nil, err
	}
	return newResult(a), nil
}

// Merge gives one result for the independent chains in several folders, such as
// those of a job array. They may differ in all but the theory, and must differ in
// their seed or their method.
func Merge(dirs ...string) (*Result, error) {
	if len(dirs) == 0 {
		return nil, fault.Input("there is no chain to merge")
	}
	rec, s, err := merge.Chains(dirs)
	if err != nil {
		return nil, err
	}
	return describe(rec, s), nil
}
