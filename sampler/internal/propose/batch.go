package propose

import (
	"strings"

	"trimap/internal/split"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/lattice"
)

// BatchSize is the number of proposals that one rank draws at once: enough to
// hide launches and collective calls, and an even share of the samples, so that
// the last batch is not mostly wasted. A signal is heeded between two batches, so a
// backend that knows its pace may ask for fewer. For an estimate of memory, plan may be nil.
func BatchSize(b kernels.Backend, t lattice.Theory, plan kernels.Plan, sites, proposals, threads, ranks int) int {
	unit := lanes * split.Threads(threads)
	largest := min(max((1<<18)/sites/unit, 1)*unit, max(1024/unit, 1)*unit)
	if b != nil && strings.HasPrefix(b.Name(), "cuda") {
		unit, largest = 32, min(max((1<<23)/sites/32, 1)*32, 8192)
	}
	if paced, ok := b.(theory.Paced); ok && plan != nil {
		if most := paced.LargestBatch(theories.Of(t), plan); most < largest {
			unit, largest = 1, most
		}
	}
	share := split.CeilDiv(proposals, ranks)
	return split.CeilDiv(split.CeilDiv(share, split.CeilDiv(share, largest)), unit) * unit
}
