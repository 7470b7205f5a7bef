package sampler

import (
	"trimap/internal/machine"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/mcmc"
	"trimap/sampler/internal/chain"
	"trimap/sampler/internal/files"
	"trimap/sampler/internal/propose"
	"trimap/sampler/internal/record"
	"trimap/sampler/internal/tally"
)

// Footprint estimates the host memory of one rank's chain of a scalar theory,
// apart from the model and the backend's workspace, and gives the batch that IMH
// compiles on a CPU. CheckMemory includes those.
func Footprint(l lattice.Lattice, o Options) (bytes int64, batch int) {
	return footprint(nil, lattice.Theory{Action: lattice.Standard}.On(l), nil, o)
}

func footprint(b kernels.Backend, t lattice.Theory, p kernels.Plan, o Options) (bytes int64, batch int) {
	const fileBuffers = 16 << 20
	r := record.New(o.request(t, ""), 1)
	bytes, batch = tally.Footprint(r)+fileBuffers, propose.BatchSize(b, t, nil, r.Physics.Variables(), o.Samples, o.Threads, 1)
	if o.Method != MethodIMH {
		each := mcmc.Footprint(t, o.Method) + 16*int64(mcmc.Lanes(o.Method)*r.Width())
		return bytes + int64(chain.Sets(r.Request, 1))*each + mcmc.Footprint(t, r.Physics.Judge), batch
	}
	return bytes + mcmc.Footprint(t, r.Physics.Judge) + propose.Footprint(b, r, p, batch), batch
}

// CheckMemory refuses a chain that this machine has no room for. The backend and
// the plan, which may be a model.Outline, are nil for a baseline. ranks is the
// number of ranks on this machine.
func CheckMemory(b kernels.Backend, t lattice.Theory, p kernels.Plan, o Options, ranks int) error {
	bytes, _ := footprint(b, t, p, o)
	if p != nil {
		bytes += 2 * 4 * int64(p.Parameters()) // the model, and its file as it is read
	}
	return machine.CheckMemory("sampling", float64(bytes), ranks, "lower --samples, --threads or --size")
}

// DiskBytes is the free room that a chain demands of Options.Dir before it starts.
func DiskBytes(t lattice.Theory, o Options) int64 {
	return files.Bytes(record.New(o.request(t, ""), 1))
}
