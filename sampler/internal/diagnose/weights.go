package diagnose

import (
	"cmp"
	"fmt"
	"math"

	"trimap/internal/maps"
	"trimap/sampler/stats"
)

// The thresholds of the warnings about importance weights.
const (
	// Below lowESS a few large weights carry the sums, and log Z needs minEffective effective proposals.
	lowESS, minEffective = 0.1, 10
	// Weights have no variance from a Pareto k of noVariance. From heavyTail their mean converges too
	// slowly for any practical number of samples (Vehtari and others, 2024).
	noVariance, heavyTail = 0.5, 0.7
	// k describes the tail's shape whatever its size. The weight that a tail hides beyond its largest draw is
	// about w_max/n, against an error of 1/√n. It matters from tailShare of that error, and from w_max = leastLargest.
	tailShare, leastLargest = 0.25, 5
	// signSigmas is how many errors the weighted sign of the order parameter may be away from 0.
	signSigmas = 5
)

// retrain is the advice for a fault of the map. A stored chain may not say which map it had.
func (r *review) retrain() string { return maps.Named(cmp.Or(r.Map, maps.Default)).Advice }

func (r *review) weights() {
	n := float64(r.Rows)
	effective := n * float64(r.ESS)
	if r.ESS < lowESS {
		r.blame("low ESS", ": %.2g, so the %d proposals are worth about %.0f, and the errors may be too small: %s",
			r.ESS, r.Rows, effective, r.retrain())
	}
	if effective < minEffective {
		r.LogZ = nil
	}
	largest := r.own.Weights.Largest()
	if r.ParetoK > heavyTail && largest > max(tailShare*math.Sqrt(n), leastLargest) {
		r.blame("heavy-tailed weights", ": Pareto k is %.2f (above %.1f) and one weight is %.0f times the mean, "+
			"so the map misses part of the distribution and the errors may be too small: %s",
			r.ParetoK, heavyTail, largest, r.retrain())
	}
	if r.own.Undefined > 0 {
		finding := fmt.Sprintf("%d of %d proposals had no defined weight and were rejected", r.own.Undefined, r.Rows)
		r.warn(finding+", because the map overflows", ": train it again, with a lower --lr")
	}
	if r.Tuned.QuadratureError > 0 {
		r.LogZ = nil
		r.warn(fmt.Sprintf("the quadrature has not converged at %d nodes", r.Tuned.Quadrature),
			" (log-weights still move by %.2g), so the results are biased and log Z is withheld: "+
				"train again with a larger --quadrature, or use --map %s", r.Tuned.QuadratureError, maps.Default)
	}
}

func (r *review) wells() {
	order := r.Physics.Order
	if !order.Wells {
		return
	}
	if well := r.Tuned.Well; well != 0 {
		share := 100 * float64(r.own.Sides.Of(float64(well)).Len()) / float64(r.Rows)
		r.warn("the map covers one well only", " (%.0f %% of proposals have %s %s 0). The chain keeps to that side "+
			"and gives each sample a random sign, and log Z includes the factor 2 for the other well, "+
			"so this alone biases nothing; --map %s covers both",
			share, order.Symbol, map[int]string{1: ">", -1: "<"}[well], maps.Default)
	} else if sign, err := r.own.Sides.Imbalance(); math.Abs(sign) > signSigmas*err {
		r.LogZ = nil
		r.blame("the map covers one well better than the other",
			" (the weighted ⟨sign %s⟩ is %s, not 0), so log Z is withheld and the observables may be biased: %s",
			order.Symbol, stats.Format(sign, err), r.retrain())
	}
}
