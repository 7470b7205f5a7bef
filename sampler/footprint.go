package sampler

import (
	"trimap/internal/machine"
	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/chain"
	"trimap/sampler/internal/files"
	"trimap/sampler/internal/propose"
	"trimap/sampler/internal/record"
)

const (
	fileBuffers = 16 << 20
	// densityBytes is what the density of a map takes for each variable: four arrays of one float32 for each lane.
	densityBytes = 4 * 4 * simd.Lanes
	// stateCopies counts those of a chain's state on its way to the file.
	stateCopies = 3
	// modelCopies counts a model, its file as it is read, and the backend's copy of the weights.
	modelCopies = 3
)

// CheckMemory refuses a chain that this machine has no room for. The backend and
// the plan, which may be a model.Outline, are nil for a baseline. ranks is the
// number of ranks on this machine.
func CheckMemory(b kernels.Backend, t lattice.Theory, p kernels.Plan, o Options, ranks int) error {
	r := o.newRecord(t)
	// A rank receives from each other one the state of a set of chains, or a batch of rows.
	received := 8 * stateCopies * float64(r.Facts.Lanes) * float64(r.Physics.Variables())
	if r.Weighted() {
		received = 8 * float64(batchSize(b, r, p, o.Threads)) * float64(r.Width())
	}
	bytes := float64(footprint(b, r, p, o.Threads)) + float64(max(ranks-1, 0))*received
	return machine.CheckMemory("sampling", bytes, ranks, "lower --samples, --threads or --size")
}

// CheckEvaluation is CheckMemory for Evaluate.
func CheckEvaluation(b kernels.Backend, t lattice.Theory, p kernels.Plan, proposals, ranks int) error {
	o := DefaultOptions()
	o.Samples = proposals
	bytes := mapFootprint(b, o.newRecord(t), p, o.Threads)
	return machine.CheckMemory("measuring the ESS", float64(bytes), ranks, "lower --threads or --size")
}

// DiskBytes is the free room that a chain demands of Options.Dir before it starts.
func DiskBytes(t lattice.Theory, o Options) int64 { return files.Bytes(o.newRecord(t)) }

// newRecord describes a chain well enough for its size.
func (o Options) newRecord(t lattice.Theory) *record.Record { return record.New(o.request(t, ""), 1) }

// footprint is about the host memory of one rank.
func footprint(b kernels.Backend, r *record.Record, p kernels.Plan, threads int) int64 {
	threads = split.Threads(threads)
	chainBytes := theories.Of(r.Theory).ChainBytes
	// The cross-check runs while the chain still holds its memory.
	reference, shared := chainBytes(theory.ChainOptions{Method: r.Physics.Reference, Threads: threads})
	bytes := accumulator.Footprint(r) + fileBuffers + reference
	if r.Weighted() {
		// The proposer counts what is shared. The cross-check evaluates the map's density, on a batch of its own.
		return bytes + mapFootprint(b, r, p, threads) + densityBytes*int64(r.Physics.Variables())
	}
	sets := chain.Sets(r.Request, 1)
	own, _ := chainBytes(theory.ChainOptions{Method: r.Method, Threads: threads / sets})
	rowsAndState := 8 * int64(2*r.Width()+stateCopies*r.Physics.Variables())
	return bytes + shared + int64(sets)*(own+int64(r.Facts.Lanes)*rowsAndState)
}

// mapFootprint covers the proposer, and the model if there is a plan.
func mapFootprint(b kernels.Backend, r *record.Record, p kernels.Plan, threads int) int64 {
	bytes := propose.Footprint(b, r, p, batchSize(b, r, p, threads))
	if p == nil {
		return bytes
	}
	contexts := int64(float64(p.Sites()) * kernels.MeanContext(p))
	return bytes + modelCopies*4*(int64(p.Parameters())+contexts)
}

// batchSize is about the batch that will be compiled. Without a plan it assumes one normal number for each variable.
func batchSize(b kernels.Backend, r *record.Record, p kernels.Plan, threads int) int {
	normals := r.Physics.Variables()
	if p != nil {
		normals = min(p.Sites(), r.Physics.Sites)
	}
	return propose.BatchSize(b, r.Theory, nil, normals, max(r.Samples, chain.PilotProposals), threads, 1)
}
