// Package diagnose owns the warnings about a chain, and the short independent run
// that it is checked against.
package diagnose

import (
	"context"
	"fmt"
	"math"
	"slices"

	"trimap/mcmc"
	"trimap/model"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/files"
	"trimap/sampler/internal/record"
	"trimap/sampler/stats"
)

// The thresholds of the warnings. docs/warnings.md gives their reasons.
const (
	lowESS         = 0.1
	heavyTail      = 0.7 // Pareto k
	minTaus        = 100 // samples over τ_int
	minBurnInTaus  = 10
	identitySigmas = 4
	signSigmas     = 5
	// minEffective is the least number of effective proposals behind a log Z.
	minEffective = 10
	// minSupport is the least number of independent events behind a chain's error.
	minSupport = 10
	// middlingESS is where the Γ-method's errors for IMH begin to run small.
	middlingESS = 0.8
)

// review is a chain under examination.
type review struct {
	*accumulator.Summary
	*record.Record
	accumulator *accumulator.Accumulator
	warnings    []string
}

func (r *review) warn(format string, args ...any) {
	r.warnings = append(r.warnings, fmt.Sprintf(format, args...))
}

// blame is warn for a fault that a better map would cure, if the chain has a map.
func (r *review) blame(format string, args ...any) {
	r.warn(format, args...)
	r.MapAtFault = r.Method == record.IMH
}

// retrain is the advice for such a fault.
func (r *review) retrain() string {
	if r.Map == "" || r.Map == model.Multiscale {
		return "train to a higher --target-ess, or with a larger --hidden or --neighbors"
	}
	return "train for more --steps or with a larger map (--map multiscale does best)"
}

// Review sums up a whole chain, with its warnings. It cross-checks a stored chain
// whose file lacks that, in whole or in part.
func Review(t *accumulator.Accumulator) (*accumulator.Summary, []string) {
	var failure error
	if stored := t.Record.Coverage; stored == nil || lacksComparison(t) {
		failure = CrossCheck(context.Background(), t, nil, 1)
		if stored != nil { // It had the map's density, which is no longer at hand.
			t.Record.Coverage = stored
		}
	}
	s := t.Summary()
	warnings := Warnings(t, s)
	if failure != nil {
		warnings = append(warnings, fmt.Sprintf("the chain cannot be cross-checked: %v", failure))
	}
	return s, warnings
}

// Warnings says why a summary's numbers may be wrong, and takes from it a log Z
// that is not sound.
func Warnings(t *accumulator.Accumulator, s *accumulator.Summary) []string {
	r := &review{Summary: s, Record: t.Record, accumulator: t}
	if s.Rows != r.Samples {
		r.warn("%s holds %d samples, but the run drew %d: if you did not edit the file, sample again", files.ChainFile, s.Rows, r.Samples)
	}
	if t.Foreign() {
		r.warn("%s does not begin as the chain that %s describes, so they may come from two runs, and the theory and the cross-check may not be this chain's",
			files.ChainFile, files.RecordFile)
	}
	if r.Method == record.IMH {
		r.weights()
		r.wells()
	}
	r.frozen()
	r.barrier()
	r.crossCheck()
	if r.chainMatters() {
		r.rejections()
	}
	r.length()
	r.identity()
	if r.Method != mcmc.Cluster {
		r.rounding()
	}
	if !r.doubted() {
		r.support()
	}
	return r.warnings
}

// chainMatters reports whether anything rests on the chain's own steps. Weighted
// proposals do not depend on where it started or stuck.
func (r *review) chainMatters() bool { return !r.Weighted() || r.SaveConfigs }

// rounding warns when float32 is too coarse for a site's fluctuations.
// HMC adds up a rounding error with every step.
func (r *review) rounding() {
	sharpness, next := r.Physics.Sharpness(r.Result), "lower --leapfrog"
	if slices.Contains(r.Physics.Baselines, mcmc.Cluster) {
		next = "use --method cluster, which runs in float64"
	}
	if coarseness := 0x1p-23 * sharpness * math.Sqrt(float64(1+r.Leapfrog)); coarseness > 0.01 {
		r.warn("the field is %.2g times as large as its fluctuations, which float32 does not resolve well, so the results may be biased: %s", sharpness, next)
	}
}

func (r *review) identity() {
	sigmas := float64(identitySigmas)
	if r.ParetoK > 0.5 {
		// Weights without a variance already suggest that a tail is missed.
		sigmas--
	}
	// The allowance for an unseen tail stays out, or a worse map would get a looser test.
	if v := r.Bare[r.Physics.Identity].Estimate; math.Abs(float64(v.Mean-1)) > sigmas*float64(v.Error) {
		next := "raise --burn-in and --samples, or compare with another --method"
		if r.Method == record.IMH {
			next = r.retrain()
		}
		r.blame("%s is %v, %.1f statistical errors away from its exact value of 1, so the other observables may be wrong too: %s",
			r.Physics.Identity, v, math.Abs(float64((v.Mean-1)/v.Error)), next)
	}
}

func (r *review) weights() {
	n, ess := float64(r.Rows), float64(r.ESS)
	if ess < lowESS {
		r.blame("low ESS: %.2g, so the %d proposals are worth about %.0f, and the errors may be too small: %s", ess, r.Rows, n*ess, r.retrain())
	}
	if n*ess < minEffective {
		r.LogZ = nil
	}
	// k describes the tail's shape whatever its size. The weight that a tail hides
	// beyond its largest draw is some w_max/n, and matters only against 1/√n.
	if largest := r.accumulator.Weights.Largest(); r.ParetoK > heavyTail && largest > max(0.25*math.Sqrt(n), 5) {
		r.blame("heavy-tailed weights: Pareto k is %.2f (above %.1f) and one weight is %.0f times the mean, so the map misses part of the distribution and the errors may be too small: %s",
			r.ParetoK, heavyTail, largest, r.retrain())
	}
	if r.accumulator.Undefined > 0 {
		r.warn("%d of %d proposals had no defined weight and were rejected, because the map overflows: train it again, with a lower --lr", r.accumulator.Undefined, r.Rows)
	}
	if tuned := r.Tuned; tuned.QuadratureError > 0 {
		r.LogZ = nil
		r.warn("the quadrature has not converged at %d nodes (log-weights still move by %.2g), so the results are biased and log Z is withheld: train again with a larger --quadrature, or use --map multiscale",
			tuned.Quadrature, tuned.QuadratureError)
	}
}

func (r *review) wells() {
	if !r.Physics.Symmetries.Sign || r.Physics.Sectors != nil {
		return
	}
	if well := r.Tuned.Well; well != 0 {
		share := 100 * float64(r.accumulator.Sides[record.Side(float64(well))].Len()) / float64(r.Rows)
		r.warn("the map covers one well only (%.0f %% of proposals have %s). The chain keeps to that side and gives each sample a random sign, and log Z includes the factor 2 for the other well, so this alone biases nothing; --map multiscale covers both",
			share, map[int]string{1: "M > 0", -1: "M < 0"}[well])
	} else if sign, err := r.accumulator.Sides.Imbalance(); math.Abs(sign) > signSigmas*err {
		r.LogZ = nil
		r.blame("the map covers one well better than the other (the weighted ⟨sign M⟩ is %s, not 0), so log Z is withheld and the observables may be biased: %s",
			stats.Format(sign, err), r.retrain())
	}
}

// rejections warns when one configuration carries as much of the variance
// as all the others: a run of r adds r² to a sum that is otherwise n (2 − a)/a
// at acceptance a. The Γ-method's window does not reach across such a run.
func (r *review) rejections() {
	n, a := float64(r.Rows), float64(r.Acceptance)
	limit := min(math.Sqrt(n*(2-a)/a/2), n/50)
	if float64(r.LongestRejectionRun) <= max(limit, 30) {
		return
	}
	next := "lower the step size with a higher --target-acceptance"
	if r.Method == record.IMH {
		next = r.retrain()
	}
	r.blame("a long run of rejections: the chain stayed on one configuration for %d of its %d samples, so the errors may be too small: %s", r.LongestRejectionRun+1, r.Rows, next)
}

// slowest names the observable with the longest τ_int.
func (r *review) slowest() (name string, tau float64) {
	for _, o := range r.Physics.Observables {
		if own := float64(r.Bare[o.Name].TauInt); own > tau {
			name, tau = o.Name, own
		}
	}
	return name, tau
}

// doubted reports whether a warning so far casts doubt on the errors.
func (r *review) doubted() bool {
	harmless := 0
	if r.Tuned.Well != 0 {
		harmless++
	}
	return len(r.warnings) > harmless
}

// support warns when a few events carry an error, which is then no more than a guess.
func (r *review) support() {
	if r.Method == record.IMH && !r.Weighted() && r.ESS < middlingESS {
		r.warn("this chain has format 1, which does not hold the rejected proposals, and at an ESS of %.2f its errors tend to be too small: sample again from its model", r.ESS)
		return
	}
	for _, o := range r.Physics.Observables {
		if e := r.Bare[o.Name]; e.Support < minSupport && !e.Tailed && !o.HeavyTailed && !o.Optional {
			r.blame("the error of %s rests on about %.0f rare events, so it is unreliable: raise --samples to %.0f or more", o.Name, e.Support, roundUp(10*float64(r.Rows)))
			return
		}
	}
}

func (r *review) length() {
	if r.isFrozen() { // its τ_int means nothing, and no length of chain is known to do
		return
	}
	for _, o := range r.Physics.Observables {
		if !r.Observables[o.Name].Error.Known() && !o.Optional {
			r.warn("the chain is too short, or moved too little, to give errors: raise --samples and look at the acceptance")
			return
		}
	}
	slowest, tau := r.slowest()
	faster := ""
	if mcmc.Hybrid(r.Method) {
		faster = ", or shorten τ_int with a larger --leapfrog"
	}
	if float64(r.Rows) < minTaus*tau {
		r.warn("the chain is too short for its τ_int: %d samples are %.0f times the τ_int of %s, %.3g, so the errors are unreliable: raise --samples to %.0f or more%s",
			r.Rows, float64(r.Rows)/tau, slowest, tau, roundUp(10*minTaus*tau), faster)
	}
	if float64(r.BurnIn) < minBurnInTaus*tau && r.chainMatters() {
		r.warn("the burn-in of %d is short for the τ_int of %s, %.3g, so the start may still show: raise --burn-in to %.0f or more%s",
			r.BurnIn, slowest, tau, roundUp(2*minBurnInTaus*tau), faster)
	}
}

// roundUp rounds up to one significant digit.
func roundUp(x float64) float64 {
	unit := math.Pow10(int(math.Floor(math.Log10(x))))
	return math.Ceil(x/unit) * unit
}
