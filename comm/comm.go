// Package comm is what training and sampling need from a group of processes,
// which MPI calls ranks. A single process passes Solo{}, or nil. trimap-mpi
// supplies a Group over MPI, and a program may supply its own.
package comm

import "trimap/internal/comm"

// Group is a set of ranks. Every rank makes the same collective calls in the
// same order, with slices of the same length. Its methods are:
//
//	Rank() int
//	Size() int
//	// Sum32 and Sum64 replace x on every rank by its sum over the ranks.
//	Sum32(x []float32) error
//	Sum64(x []float64) error
//	// Gather64 sets dst, on every rank, to the ranks' src in rank order.
//	// len(dst) is Size() × len(src).
//	Gather64(dst, src []float64) error
//	// Broadcast returns rank 0's data on every rank. Only rank 0's length counts.
//	Broadcast(data []byte) ([]byte, error)
type Group = comm.Group

// Solo is the group of one process.
type Solo struct{}

// Rank is 0.
func (Solo) Rank() int { return 0 }

// Size is 1.
func (Solo) Size() int { return 1 }

// Sum32 leaves x as it is.
func (Solo) Sum32([]float32) error { return nil }

// Sum64 leaves x as it is.
func (Solo) Sum64([]float64) error { return nil }

// Gather64 copies src.
func (Solo) Gather64(dst, src []float64) error {
	copy(dst, src)
	return nil
}

// Broadcast returns data.
func (Solo) Broadcast(data []byte) ([]byte, error) { return data, nil }

// Split deals n items out to the ranks as evenly as possible and returns this
// rank's first item and its count.
func Split(g Group, n int) (first, count int) {
	first = n * g.Rank() / g.Size()
	return first, n*(g.Rank()+1)/g.Size() - first
}
