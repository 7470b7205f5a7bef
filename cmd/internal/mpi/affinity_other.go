//go:build !linux

package mpi

// affinity names no CPU where processes are not bound to any.
func affinity() []int32 { return []int32{0} }
