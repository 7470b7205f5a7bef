package diagnose

import (
	"fmt"
	"math"
)

// The thresholds of the warnings about a chain that moves too slowly.
const (
	// The samples must be minTaus times τ_int, for τ_int itself to be known. The burn-in must be
	// minBurnInTaus times τ_int, which leaves about exp(−10) of the start.
	minTaus, minBurnInTaus = 100, 10
	// minChanges of sector fix the share of each to about 10 %. Every chain must also forget the sector of its start.
	minChanges, minChangesPerChain = 100, 5
	// Beyond a barrier, a stay is too long from 1/minStays of a chain. The share of such samples is too small
	// below 1/shareFactor of that in the reference chain, if that chain found minFound of them.
	minStays, shareFactor, minFound = 20, 4, 5
	// A run of rejections is always harmless up to harmlessRun, and otherwise too long from 1/minRuns of the samples.
	harmlessRun, minRuns = 30, 50
)

// chainMatters reports whether anything rests on the chain's own steps. Weighted
// proposals do not depend on where it started or stuck.
func (r *review) chainMatters() bool { return !r.HasProposals() || r.SaveConfigs }

// isFrozen reports whether a Markov chain has changed its sector too seldom to weigh the sectors.
func (r *review) isFrozen() bool {
	return r.Physics.Order.Integer && !r.Weighted() && r.Changes < max(minChanges, minChangesPerChain*r.Chains)
}

func (r *review) frozen() {
	if !r.isFrozen() {
		return
	}
	moved := fmt.Sprintf("changed only %d times", r.Changes)
	if r.Changes == 0 {
		moved = "never changed"
	}
	advice := "use trimap run, whose flow draws it afresh"
	if !r.isReference() {
		advice += ", or --method " + r.Physics.Reference
	}
	r.warn("the topology is frozen", ": %s %s in %d samples of %d chains, so whatever depends on it may be far off, "+
		"however small its error reads: %s", r.Physics.Order.Symbol, moved, r.Rows, r.Chains, advice)
}

// barrier warns of a chain that is stuck beyond the theory's barrier, or that all but misses the
// far side. The order parameter may change freely meanwhile.
func (r *review) barrier() {
	b, c := r.Physics.Barrier, r.Coverage
	if b == nil || c == nil || r.own.Crossings >= minChanges {
		return
	}
	share := float64(r.own.Negative) / float64(r.Rows)
	referenceShare := float64(c.Negative) / float64(c.Samples)
	stuck := minStays*r.own.Negative*r.Chains > r.Rows*(1+r.own.Crossings)
	missed := c.Negative >= minFound && shareFactor*share < referenceShare
	if !stuck && !missed {
		return
	}
	advice := "raise --samples, or use trimap run"
	if !r.isReference() {
		advice = "use trimap run, or --method " + r.Physics.Reference
	}
	r.warn("the sign of "+b.Symbol+" is frozen", ": it changed %d times and is negative in %.2g %% of the samples, "+
		"against %.2g %% in a short %s run, so the observables may be off by several errors: %s",
		r.own.Crossings, 100*share, 100*referenceShare, r.Physics.Reference, advice)
}

// rejections warns when one configuration carries a third of the variance. A run of k rejections adds k² to a
// sum that is otherwise n (2 − a)/a at acceptance a. The Γ-method's window does not reach across such a run.
func (r *review) rejections() {
	n, a := float64(r.Rows), float64(r.Acceptance)
	limit := max(min(math.Sqrt(n*(2-a)/a/2), n/minRuns), harmlessRun)
	if !r.chainMatters() || float64(r.LongestRejectionRun) <= limit {
		return
	}
	r.blame("a long run of rejections",
		": the chain stayed on one configuration for %d of its %d samples, so the errors may be too small: %s",
		r.LongestRejectionRun+1, r.Rows, r.retrainOr("lower the step size with a higher --target-acceptance"))
}

// slowest names the observable with the longest τ_int.
func (r *review) slowest() (name string, tau float64) {
	for _, o := range r.Physics.Observables {
		if own := float64(r.own.Bare()[o.Name].TauInt); own > tau {
			name, tau = o.Name, own
		}
	}
	return name, tau
}

func (r *review) length() {
	if r.isFrozen() { // Its τ_int means nothing, so there is no telling how long it should be.
		return
	}
	for _, o := range r.Physics.Observables {
		if !r.Observables[o.Name].Error.Known() && !o.Optional {
			r.warn("the chain is too short, or moved too little, to give errors",
				": raise --samples and look at the acceptance")
			return
		}
	}
	slowest, tau := r.slowest()
	faster := ""
	if r.Facts.Hybrid {
		faster = ", or shorten τ_int with a larger --leapfrog"
	}
	// The advice asks for more than the least, since a short chain underestimates τ_int.
	if float64(r.Rows) < minTaus*tau {
		r.warn("the chain is too short for its τ_int", ": %d samples are %.0f times the τ_int of %s, %.3g, "+
			"so the errors are unreliable: raise --samples to %.0f or more%s",
			r.Rows, float64(r.Rows)/tau, slowest, tau, roundUp(10*minTaus*tau), faster)
	}
	if float64(r.BurnIn) < minBurnInTaus*tau && r.chainMatters() {
		r.warn(fmt.Sprintf("the burn-in of %d is short for the τ_int of %s, %.3g", r.BurnIn, slowest, tau),
			", so the start may still show: raise --burn-in to %.0f or more%s", roundUp(2*minBurnInTaus*tau), faster)
	}
}
