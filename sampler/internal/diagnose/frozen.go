package diagnose

import (
	"fmt"

	"trimap/sampler/internal/record"
)

const (
	// A chain's sector counts as frozen below so many changes.
	minChanges, minChangesPerChain = 100, 5
	// Beyond a barrier, a stay is too long from 1/minStays of a chain, and a share is too small
	// below 1/shareFactor of the judge's, if that rests on minFound samples.
	minStays, shareFactor, minFound = 20, 4, 5
)

// isFrozen reports whether a chain has changed its sector too seldom to weigh the sectors. A
// flow's weights do that, however seldom its chain accepts another.
func (r *review) isFrozen() bool {
	return r.Physics.Sectors != nil && r.Method != record.IMH && r.Changes < max(minChanges, minChangesPerChain*r.Chains)
}

func (r *review) frozen() {
	if !r.isFrozen() {
		return
	}
	moved, next := fmt.Sprintf("changed only %d times", r.Changes), "use trimap run, whose flow draws it afresh"
	if r.Changes == 0 {
		moved = "never changed"
	}
	if r.Method != r.Physics.Reference {
		next += ", or --method " + r.Physics.Reference
	}
	r.warn("the topology is frozen: %s %s in %d samples of %d chains, so whatever depends on it may be far off, however small its error reads: %s",
		r.Physics.Order.Symbol, moved, r.Rows, r.Chains, next)
}

// barrier warns of a chain that is stuck beyond the theory's barrier, or that all but misses the
// far side. Q may change freely meanwhile.
func (r *review) barrier() {
	b, c, negative, crossings := r.Physics.Barrier, r.Coverage, r.accumulator.Negative, r.accumulator.Crossings
	if b == nil || c == nil || r.Method == record.IMH || crossings >= minChanges {
		return
	}
	share, judged := float64(negative)/float64(r.Rows), float64(c.Negative)/float64(c.Samples)
	stuck, missed := minStays*negative*r.Chains > r.Rows*(1+crossings), c.Negative >= minFound && shareFactor*share < judged
	if !stuck && !missed {
		return
	}
	next := "raise --samples, or use trimap run"
	if r.Method != r.Physics.Reference {
		next = "use trimap run, or --method " + r.Physics.Reference
	}
	r.warn("the sign of %s is frozen: it changed %d times and is negative in %.2g %% of the samples, against %.2g %% in a short %s run, so the observables may be off by several errors: %s",
		b.Symbol, crossings, 100*share, 100*judged, r.Physics.Reference, next)
}
