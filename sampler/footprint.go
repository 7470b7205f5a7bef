package sampler

import (
	"trimap/internal/machine"
	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/mcmc"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/chain"
	"trimap/sampler/internal/files"
	"trimap/sampler/internal/propose"
	"trimap/sampler/internal/record"
)

// Footprint estimates the host memory of one rank's chain of a scalar theory,
// apart from the model and the backend's workspace, and gives the batch that IMH
// compiles on a CPU. CheckMemory includes those.
func Footprint(l lattice.Lattice, o Options) (bytes int64, batch int) {
	return footprint(nil, lattice.Theory{Action: lattice.Standard}.On(l), nil, o)
}

func footprint(b kernels.Backend, t lattice.Theory, p kernels.Plan, o Options) (bytes int64, batch int) {
	const fileBuffers = 16 << 20
	r, threads := record.New(o.request(t, ""), 1), split.Threads(o.Threads)
	batch = propose.BatchSize(b, t, nil, noiseSites(r, p), max(o.Samples, chain.PilotProposals), o.Threads, 1)
	// The cross-check runs while the chain still holds its memory.
	reference, shared := theories.Of(t).ChainBytes(theory.ChainOptions{Method: r.Physics.Reference, Threads: threads})
	bytes = accumulator.Footprint(r) + fileBuffers + reference
	if o.Method != MethodIMH {
		return bytes + shared + baselineFootprint(r, threads), batch
	}
	// The proposer counts what is shared. The cross-check evaluates the map's density, on a batch of its own.
	bytes += propose.Footprint(b, r, p, batch) + densityBytes*int64(r.Physics.Variables())
	return bytes + modelFootprint(p), batch
}

// densityBytes is what the density of a map takes for each variable: four arrays of one float32 for each lane.
const densityBytes = 4 * 4 * simd.Lanes

// noiseSites is the number of normal numbers behind a proposal. Without a plan it is that of a scalar map.
func noiseSites(r *record.Record, p kernels.Plan) int {
	if p == nil {
		return r.Physics.Variables()
	}
	return min(p.Sites(), r.Physics.Sites)
}

// stateCopies counts those of a chain's state on its way to the file.
const stateCopies = 3

// baselineFootprint covers the sets of chains, their rows, and their state as it is saved.
func baselineFootprint(r *record.Record, threads int) int64 {
	sets := chain.Sets(r.Request, 1)
	own, _ := theories.Of(r.Theory).ChainBytes(theory.ChainOptions{Method: r.Method, Threads: threads / sets})
	perChain := 8 * int64(2*r.Width()+stateCopies*r.Physics.Variables())
	return int64(sets) * (own + int64(mcmc.Lanes(r.Method))*perChain)
}

// modelFootprint covers a model, its file as it is read, and the backend's copy of the weights.
func modelFootprint(p kernels.Plan) int64 {
	const copies = 3
	if p == nil {
		return 0
	}
	return copies * 4 * (int64(p.Parameters()) + int64(float64(p.Sites())*kernels.MeanContext(p)))
}

// CheckMemory refuses a chain that this machine has no room for. The backend and
// the plan, which may be a model.Outline, are nil for a baseline. ranks is the
// number of ranks on this machine.
func CheckMemory(b kernels.Backend, t lattice.Theory, p kernels.Plan, o Options, ranks int) error {
	bytes, batch := footprint(b, t, p, o)
	others := float64(max(ranks-1, 0)) * float64(gatheredBytes(record.New(o.request(t, ""), 1), batch))
	return machine.CheckMemory("sampling", float64(bytes)+others, ranks, "lower --samples, --threads or --size")
}

// gatheredBytes is what a rank receives from each other one: a batch of rows, or the state of a set of chains.
func gatheredBytes(r *record.Record, batch int) int64 {
	if r.Method == MethodIMH {
		return 8 * int64(batch) * int64(r.Width())
	}
	return stateCopies * 8 * int64(mcmc.Lanes(r.Method)) * int64(r.Physics.Variables())
}

// CheckEvaluation is CheckMemory for Evaluate.
func CheckEvaluation(b kernels.Backend, t lattice.Theory, p kernels.Plan, proposals, ranks int) error {
	o := DefaultOptions()
	r := record.New(o.request(t, ""), 1)
	batch := propose.BatchSize(b, t, nil, noiseSites(r, p), max(proposals, chain.PilotProposals), o.Threads, 1)
	bytes := propose.Footprint(b, r, p, batch) + modelFootprint(p)
	return machine.CheckMemory("measuring the ESS", float64(bytes), ranks, "lower --threads or --size")
}

// DiskBytes is the free room that a chain demands of Options.Dir before it starts.
func DiskBytes(t lattice.Theory, o Options) int64 {
	return files.Bytes(record.New(o.request(t, ""), 1))
}
