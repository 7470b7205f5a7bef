package diagnose

import (
	"fmt"

	"trimap/lattice"
	"trimap/sampler/internal/record"
	"trimap/sampler/stats"
)

const (
	// A chain's sector counts as frozen below so many changes.
	minChanges, minChangesPerChain = 100, 5
	// Beyond a barrier, a stay is too long from 1/minStays of a chain, and a share is too small
	// below 1/shareFactor of the judge's.
	minStays, shareFactor = 20, 4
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
	if r.Method != r.Physics.Judge {
		next += ", or --method " + r.Physics.Judge
	}
	r.warn("the topology is frozen: %s %s in %d samples of %d chains, so whatever depends on it may be far off, however small its error reads: %s",
		r.Physics.Order.Symbol, moved, r.Rows, r.Chains, next)
}

// barrier warns of a chain that is stuck beyond the theory's barrier, or that all but misses the
// far side where that would move an observable by an error. Q may change freely meanwhile.
func (r *review) barrier() {
	b, c, negative, crossings := r.Physics.Barrier, r.Coverage, r.tally.Negative, r.tally.Crossings
	if b == nil || c == nil || r.Method == record.IMH || crossings >= minChanges {
		return
	}
	share := float64(negative) / float64(r.Rows)
	name := r.farthest(1, func(o lattice.Observable) stats.Number { return c.NegativeShifts[o.Name] / r.Bare[o.Name].Error })
	if stuck := minStays*negative*r.Chains > r.Rows*(1+crossings); !stuck && (name == "" || shareFactor*share > c.Negative) {
		return
	}
	next := "raise --samples, or use trimap run"
	if r.Method != r.Physics.Judge {
		next = "use trimap run, or --method " + r.Physics.Judge
	}
	r.warn("the sign of %s is frozen: it changed %d times and is negative in %.2g %% of the samples, against %.2g %% in a short %s run, so the observables may be off by several errors: %s",
		b.Symbol, crossings, 100*share, 100*c.Negative, r.Physics.Judge, next)
}
