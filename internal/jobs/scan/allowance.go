package scan

import (
	"math"

	"trimap/internal/jobs/stages"
	"trimap/lattice"
	"trimap/sampler/stats"
)

// A run's errors include an allowance for the tail of the weights that its proposals have not
// reached, which it finds by its cross-check. A scan has no cross-check of its own. Its points
// take the allowance over from the anchors that reach them.

// runSummary is what a scan keeps of an anchor's run.
type runSummary struct {
	// Digest identifies the map.
	Digest   string       `json:"model_digest"`
	ESS      stats.Number `json:"ess"`
	Samples  int          `json:"samples"`
	Notes    []string     `json:"notes"`
	Warnings []string     `json:"warnings"`
	// Growth is each observable's error over its statistical error, where both are known.
	Growth map[string]float64 `json:"growth"`
	// LogZAllowance is what the error of log Z has beyond its statistical one, in quadrature.
	// It is NaN if the run has withheld log Z.
	LogZAllowance stats.Number `json:"log_z_allowance"`
}

func summarise(res *stages.Result) runSummary {
	sample := res.Sample
	// The notes of the retries come first. The others are about results that a scan does not show.
	r := runSummary{
		Digest: res.ModelDigest, ESS: sample.ESS, Samples: sample.Samples, Warnings: res.Warnings,
		Notes: sample.Notes[:res.Train.Retries], Growth: map[string]float64{}, LogZAllowance: nan,
	}
	note := func(name string, e stats.Estimate) {
		if growth := e.Error / e.Statistical; growth.Known() {
			r.Growth[name] = max(float64(growth), 1)
		}
	}
	for name, e := range sample.Observables {
		note(name, e)
	}
	note(lattice.LengthRatio, sample.CorrelationLength)
	if logZ := sample.LogZ; logZ != nil {
		excess := float64(logZ.Error*logZ.Error - logZ.Statistical*logZ.Statistical)
		r.LogZAllowance = stats.Number(math.Sqrt(max(excess, 0)))
	}
	return r
}

// trusted reports whether the run vouches for its log Z.
func (r *runSummary) trusted() bool { return r.LogZAllowance.Known() }

// growth is that of one observable. One that the run could not estimate, or does not have,
// gets the largest of the others, since an allowance that is not known is not 0.
func (r *runSummary) growth(name string) float64 {
	if growth, ok := r.Growth[name]; ok {
		return growth
	}
	if len(r.Growth) == 0 {
		return math.NaN()
	}
	largest := 1.0
	for _, growth := range r.Growth {
		largest = max(largest, growth)
	}
	return largest
}

// felt is the least reach at which an anchor's doubts pass to a value.
const felt = 0.01

// overAnchors is the root mean square of a number of the anchors, each by its reach at a value.
// Where none is felt, all count alike.
func overAnchors(anchors []*anchor, value int, number func(*runSummary) float64) float64 {
	var sum, weights, plain float64
	for _, a := range anchors {
		x := number(&a.Run)
		plain += x * x
		if reach := a.Reach[value]; reach > felt {
			sum += reach * x * x
			weights += reach
		}
	}
	if weights == 0 {
		return math.Sqrt(plain / float64(len(anchors)))
	}
	return math.Sqrt(sum / weights)
}

// growthAt is the factor from an observable's statistical error at a value to its whole error.
func growthAt(anchors []*anchor, value int, name string) float64 {
	return overAnchors(anchors, value, func(r *runSummary) float64 { return r.growth(name) })
}

// logZAllowanceAt is NaN near an anchor that has withheld its log Z. It is no factor, because a good map
// has next to no statistical error in log Z at home, and a scan's comes from the reweighting. Like that
// error, it falls as the root of the number of proposals.
func (s *Scan) logZAllowanceAt(anchors []*anchor, value int) float64 {
	return overAnchors(anchors, value, func(r *runSummary) float64 {
		return float64(r.LogZAllowance) * math.Sqrt(float64(r.Samples)/float64(s.Samples))
	})
}
