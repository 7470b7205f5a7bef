// Package diagnose owns the warnings about a chain, and the short reference chain that it is checked against.
// docs/warnings.md explains each threshold.
package diagnose

import (
	"context"
	"fmt"
	"math"

	"trimap/internal/theories"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/files"
	"trimap/sampler/internal/record"
)

// review is a chain under examination.
type review struct {
	*accumulator.Summary
	*record.Record
	own *accumulator.Accumulator
}

// Review sums up a whole chain, with its warnings. It cross-checks a stored chain
// whose file lacks that, in whole or in part.
func Review(own *accumulator.Accumulator) *accumulator.Summary {
	var failure error
	if stored := own.Record.Coverage; stored == nil || lacksComparison(own.Record) {
		failure = CrossCheck(context.Background(), own, nil, 1)
		if stored != nil { // The stored coverage is the better one, since it could use the map's density.
			own.Record.Coverage = stored
		}
	}
	r := examine(own)
	if failure != nil {
		r.warn("the chain cannot be cross-checked", ": %v", failure)
	}
	return r.Summary
}

// examine makes the summary, says why its numbers may be wrong, and takes from it a log Z that is not sound.
func examine(own *accumulator.Accumulator) *review {
	r := &review{own.Summary(), own.Record, own}
	r.files()
	if r.Weighted() {
		r.weights()
		r.wells()
	} else {
		// The weights of a flow give each sector its share, however seldom its chain moves between them.
		r.frozen()
		r.barrier()
	}
	r.crossCheck()
	r.rejections()
	r.length()
	r.identity()
	r.rounding()
	r.support()
	return r
}

// warn adds a warning. It begins with the finding, and the format gives its details, consequences and advice.
func (r *review) warn(finding, format string, args ...any) {
	r.Findings = append(r.Findings, finding)
	r.Warnings = append(r.Warnings, finding+fmt.Sprintf(format, args...))
}

// blame is warn for a fault that a better map would cure, if the chain has a map.
func (r *review) blame(finding, format string, args ...any) {
	r.warn(finding, format, args...)
	r.MapAtFault = r.Weighted()
}

// retrainOr is the advice to train a better map if the chain has one, and otherwise the given advice.
func (r *review) retrainOr(advice string) string {
	if r.Weighted() {
		return r.retrain()
	}
	return advice
}

func (r *review) files() {
	if r.Rows != r.Samples {
		finding := fmt.Sprintf("%s holds %d samples, but the run drew %d", files.ChainFile, r.Rows, r.Samples)
		r.warn(finding, ": if you did not edit the file, sample again")
	}
	if r.own.Foreign() {
		r.warn(files.ChainFile+" does not begin as the chain that "+files.RecordFile+" describes",
			", so they may come from two runs, and the theory and the cross-check may not be this chain's")
	}
}

// rounding warns when float32 is too coarse for a site's fluctuations. The rounding errors of the steps
// of a trajectory add up in quadrature.
func (r *review) rounding() {
	const tolerance = 0.01
	if r.Physics.Sharpness == nil {
		return
	}
	sharpness := r.Physics.Sharpness(r.Result)
	coarseness := 0x1p-23 * sharpness * math.Sqrt(float64(1+r.Leapfrog))
	if r.Facts.Float64 || !(coarseness > tolerance) {
		return
	}
	advice := "lower --leapfrog"
	for _, name := range r.Physics.Baselines {
		if theories.Method(name).Float64 {
			advice = "use --method " + name + ", which runs in float64"
		}
	}
	finding := fmt.Sprintf("the field is %.2g times as large as its fluctuations", sharpness)
	r.warn(finding+", which float32 does not resolve well", ", so the results may be biased: %s", advice)
}

// identity tests the observable that must be 1. It leaves out the allowance for an unseen tail, or a worse
// map would get a looser test.
func (r *review) identity() {
	// A sound chain is 4 errors off once in 16,000 runs. Weights without a variance already suggest that
	// a tail is missed, so less evidence is then enough.
	const sigmas, suspectSigmas = 4, 3
	limit := float64(sigmas)
	if r.ParetoK > noVariance {
		limit = suspectSigmas
	}
	v := r.own.Bare()[r.Physics.Identity].Estimate
	if math.Abs(float64(v.Mean-1)) > limit*float64(v.Error) {
		finding := fmt.Sprintf("%s is %v, %.1f statistical errors away from its exact value of 1",
			r.Physics.Identity, v, math.Abs(float64((v.Mean-1)/v.Error)))
		r.blame(finding, ", so the other observables may be wrong too: %s",
			r.retrainOr("raise --burn-in and --samples, or compare with another --method"))
	}
}

// support warns when a few events carry an error, which is then no more than a guess. It is silent if
// another warning already casts doubt on the errors.
func (r *review) support() {
	const (
		// minSupport is the least number of independent events behind an error.
		minSupport = 10
		// middlingESS is where the Γ-method's errors of an independence chain begin to run small.
		middlingESS = 0.8
	)
	harmless := 0
	if r.Tuned.Well != 0 {
		harmless++
	}
	if len(r.Warnings) > harmless {
		return
	}
	if r.Weighted() && !r.HasProposals() && r.ESS < middlingESS {
		r.warn("this chain has format 1", ", which does not hold the rejected proposals, and at an ESS of %.2f "+
			"its errors tend to be too small: sample again from its model", r.ESS)
		return
	}
	for _, o := range r.Physics.Observables {
		if e := r.own.Bare()[o.Name]; e.Support < minSupport && !e.Tailed && !o.HeavyTailed && !o.Optional {
			r.blame(fmt.Sprintf("the error of %s rests on about %.0f rare events", o.Name, e.Support),
				", so it is unreliable: raise --samples to %.0f or more", roundUp(10*float64(r.Rows)))
			return
		}
	}
}

// roundUp rounds up to one significant digit.
func roundUp(x float64) float64 {
	unit := math.Pow10(int(math.Floor(math.Log10(x))))
	return math.Ceil(x/unit) * unit
}
