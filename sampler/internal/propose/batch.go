package propose

import (
	"strings"

	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/lattice"
)

// A batch holds at most so many sites over all its proposals, and at most so many proposals.
const (
	cpuSites, cpuProposals = 1 << 18, 1024
	gpuSites, gpuProposals = 1 << 23, 8192
)

// warp is the number of samples that a GPU works on in step.
const warp = 32

// BatchSize is the number of proposals that one rank draws at once: enough to
// hide launches and collective calls, and an even share of the samples, so that
// the last batch is not mostly wasted. A signal is heeded between two batches, so a
// backend that knows its pace may ask for fewer. For an estimate of memory, plan may be nil.
func BatchSize(b kernels.Backend, t lattice.Theory, plan kernels.Plan, sites, proposals, threads, ranks int) int {
	unit := simd.Lanes * split.Threads(threads)
	largest := min(cpuSites/sites, cpuProposals)
	if b != nil && strings.HasPrefix(b.Name(), "cuda") {
		unit = warp
		largest = min(gpuSites/sites, gpuProposals)
	}
	largest = max(largest/unit, 1) * unit
	if paced, ok := b.(theory.Paced); ok && plan != nil {
		if most := paced.LargestBatch(theories.Of(t), plan); most < largest {
			unit = 1
			largest = most
		}
	}
	share := split.CeilDiv(proposals, ranks)
	batches := split.CeilDiv(share, largest)
	return split.CeilDiv(split.CeilDiv(share, batches), unit) * unit
}
