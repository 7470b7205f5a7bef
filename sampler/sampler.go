// Package sampler owns the Markov chains that turn a theory into observables
// with errors: independence Metropolis-Hastings (IMH) on a trained map, and the
// HMC and cluster baselines. It reads a map from package model alone, and knows
// nothing of training.
//
// Its parts lie under internal/: record describes a chain, propose draws from the
// map, tune chooses settings on pilot proposals, chain runs it, files stores it,
// accumulator turns its rows into estimates, diagnose warns, and merge joins chains.
package sampler

import (
	"cmp"
	"context"

	"trimap/comm"
	"trimap/internal/fault"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/mcmc"
	"trimap/model"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/chain"
	"trimap/sampler/internal/files"
	"trimap/sampler/internal/merge"
	"trimap/sampler/internal/record"
)

// IMH runs an independence Metropolis-Hastings chain on the proposals of a map.
// Proposal i is sample i of one random stream, so the chain does not depend on
// threads, batches or ranks. Every rank of g calls it with the same arguments,
// and only rank 0's result has Plots.
//
// When ctx ends, it saves its state in o.Dir and returns an error that wraps ctx's.
func IMH(ctx context.Context, b kernels.Backend, g comm.Group, m *model.Model, o Options) (*Result, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	if o.Method != MethodIMH {
		return nil, fault.Flag("method", o.Method, "must be imh to sample from a model")
	}
	return runMethod(g, m.Theory, m.Digest(), o, func(req record.Request, o chain.Options) (*accumulator.Accumulator, error) {
		return chain.IMH(ctx, b, m, req, o)
	})
}

// Baseline runs HMC or the cluster algorithm, as o.Method says. Independent chains
// share o.Samples: at least 16 of HMC or one of the cluster algorithm on each rank, and
// more where their burn-in costs little. Ranks and ctx are as for IMH.
func Baseline(ctx context.Context, g comm.Group, t lattice.Theory, o Options) (*Result, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	if o.Method == MethodIMH {
		return nil, fault.Flag("method", o.Method, "needs a model; a baseline is hmc, cluster or hmc-winding")
	}
	if err := mcmc.Check(t, o.Method); err != nil {
		return nil, err
	}
	return runMethod(g, t, "", o, func(req record.Request, o chain.Options) (*accumulator.Accumulator, error) {
		return chain.Baseline(ctx, req, o)
	})
}

// runMethod runs a method, and gives every rank rank 0's result.
func runMethod(g comm.Group, t lattice.Theory, digest string, o Options, method func(record.Request, chain.Options) (*accumulator.Accumulator, error)) (*Result, error) {
	if err := t.Validate(); err != nil {
		return nil, err
	}
	g = cmp.Or[comm.Group](g, comm.Solo{})
	if o.Dir == "" {
		o.SaveConfigs, o.SaveProposals = false, false
	}
	drawn, err := method(o.request(t, digest), chain.Options{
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
	return r, comm.Share(g, &[]any{r, &r.Warnings, &r.mapAtFault})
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
	t, err := files.Read(dir)
	if err != nil {
		return nil, err
	}
	return newResult(t), nil
}

// Merge gives one result for the independent chains in several folders, such as
// those of a job array. They may differ in all but the theory, and must differ in
// their seed or their method.
func Merge(dirs ...string) (*Result, error) {
	if len(dirs) == 0 {
		return nil, fault.Input("there is no chain to merge")
	}
	rec, s, warnings, err := merge.Chains(dirs)
	if err != nil {
		return nil, err
	}
	return describe(rec, s, warnings), nil
}
