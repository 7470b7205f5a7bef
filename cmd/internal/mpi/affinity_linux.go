package mpi

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// affinity holds 1 for each CPU on which this process may run. Its length is
// the same on every rank.
func affinity() []int32 {
	var set unix.CPUSet
	allowed := make([]int32, 8*unsafe.Sizeof(set))
	if unix.SchedGetaffinity(0, &set) == nil {
		for cpu := range allowed {
			if set.IsSet(cpu) {
				allowed[cpu] = 1
			}
		}
	}
	return allowed
}
