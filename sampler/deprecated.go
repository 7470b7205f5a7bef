package sampler

import "trimap/lattice"

// Footprint estimates the host memory of one rank's chain of a scalar theory, apart from the model and the
// backend's workspace, and gives the batch that IMH compiles on a CPU.
//
// Deprecated: CheckMemory serves every theory, and includes the model and the workspace.
func Footprint(l lattice.Lattice, o Options) (bytes int64, batch int) {
	r := o.newRecord(lattice.Theory{Action: lattice.Standard}.On(l))
	return footprint(nil, r, nil, o.Threads), batchSize(nil, r, nil, o.Threads)
}
