// Package comm defines the interface that package trimap/comm exports. It lies here
// because released signatures name it by this path, which apidiff compares.
package comm

// Group is documented in package trimap/comm.
type Group interface {
	Rank() int
	Size() int
	Sum32(x []float32) error
	Sum64(x []float64) error
	Gather64(dst, src []float64) error
	Broadcast(data []byte) ([]byte, error)
}
