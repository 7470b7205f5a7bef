package kernels

import "trimap/lattice"

// Paced is a Backend that knows about how long its kernels take. Its caller can heed a signal
// only between two batches, so a batch must not last long.
type Paced interface {
	// LargestBatch is how many proposals of a map it draws and measures in about half a second.
	// Where no batch is that quick, it is the largest that takes little longer than one proposal.
	LargestBatch(t lattice.Theory, p Plan) int
}
