package sampler

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/multiscale"
	"trimap/internal/philox"
	"trimap/kernels"
	"trimap/sampler/stats"
)

// Weights say nothing about a region that a map never proposes, such as a phase
// or the kinks of a deep double well. So a short cluster chain, which shares
// nothing with the map, follows every IMH chain.
const (
	// crossCheckChain keeps this chain apart from the pilot that starts a map.
	crossCheckChain  = 1 << 16
	crossCheckBurnIn = 48
)

// crossCheckSamples grows as the errors of the IMH chain shrink, so that the
// check resolves a few of those errors and takes less and less of the time. A
// small lattice gets more, for a fraction of a second.
func crossCheckSamples(samples, sites int) int {
	wanted := max(int(10*math.Sqrt(float64(samples))), min(1<<19/sites, samples/2))
	return lanes * min(max(wanted/lanes, 16), 2048)
}

// coverage says how much of the distribution an IMH chain did not reach.
type coverage struct {
	Samples int `json:"samples"` // of the cluster chain
	// Missed is the share of the distribution. By weights it is ⟨(1 − w_max/w)₊⟩,
	// which is what Z loses when no weight exceeds the largest drawn. Otherwise it
	// is the share outside the IMH chain's range in any of the ranged primaries.
	Missed    stats.Estimate `json:"missed"`
	ByWeights bool           `json:"by_weights"`
	// Shifts are what the observables would change by if that share were added.
	Shifts map[string]stats.Number `json:"shifts,omitempty"`
}

// ranged are the primaries whose extremes a tally keeps.
var ranged = [...]int{primAction, primPhi2, primAbsM, primStructure}

// density evaluates log q on any configuration, or is nil for a proposal that cannot.
func (e *imh) density() *multiscale.Density {
	plan, ok := e.model.Plan.(*kernels.Multiscale)
	if !ok || e.record.Tuned.Scale != 1 {
		return nil
	}
	return multiscale.NewDensity(multiscale.Map{Lattice: e.model.Theory.Lattice(), Plan: plan, Weights: e.model.Weights})
}

// crossCheck completes the record with the cluster chain's observables and coverage.
func (e *imh) crossCheck() error {
	rec, a := e.record, e.model.Theory.Canonical()
	short := &record{Chains: 1, request: request{Theory: rec.Theory, Method: MethodCluster, Samples: crossCheckSamples(rec.Samples, a.Sites())}}
	w, t := newClusterWalker(a, rec.Seed, philox.Pilot, crossCheckChain), newTally(short)
	row, missed, density := make([]float64, short.width()), make([]float64, short.Samples), e.density()
	var phi []float32 // [sites, lanes]
	if density != nil {
		phi = make([]float32, a.Sites()*lanes)
	}
	var values [lanes][primTwoPoint]float64 // the primaries of the latest configurations
	var missedSums [primTwoPoint]float64
	top := float64(e.tally.weights.LogMean().Mean) + math.Log(e.tally.weights.Largest())
	for i := -crossCheckBurnIn; i < short.Samples; i++ {
		if e.ctx.Err() != nil {
			return e.stopped("after the last sample")
		}
		if w.advance(i); i < 0 {
			continue
		}
		w.measure(row, 0)
		t.add(0, row)
		lane := i % lanes
		primaries(values[lane][:], row)
		for site := 0; density != nil && site < a.Sites(); site++ {
			phi[site*lanes+lane] = float32(w.at(site, 0))
		}
		if lane < lanes-1 {
			continue
		}
		block := missed[i+1-lanes:][:lanes]
		if density != nil {
			for lane, logQ := range density.LogQ(phi) {
				block[lane] = excess(-float64(a.Sites())*values[lane][primAction]-logQ, top)
			}
		}
		for lane := range block {
			if density == nil && !e.tally.reached(values[lane][:]) {
				block[lane] = 1
			}
			floats.AddScaled(missedSums[:], block[lane]/float64(short.Samples), values[lane][:])
		}
	}
	rec.Coverage = &coverage{Samples: short.Samples, ByWeights: density != nil}
	rec.Coverage.Missed, _ = stats.Gamma(missed)
	rec.Coverage.Shifts = e.tally.shifts(float64(rec.Coverage.Missed.Mean), missedSums[:])
	rec.CrossCheck = map[string]stats.Estimate{}
	for name, o := range observables(a.Lattice) {
		// Errors from fewer than about 20 independent samples would raise false alarms.
		if estimate, _ := t.table.Estimate(o); 40*float64(estimate.TauInt) < float64(short.Samples) {
			rec.CrossCheck[name] = estimate
		}
	}
	return nil
}

// excess is (1 − w_max/w)₊ from the logarithms, and 1 where the map overflows.
func excess(logW, top float64) float64 {
	if math.IsNaN(logW - top) {
		return 1
	}
	return max(-math.Expm1(top-logW), 0)
}

// reached reports whether primaries lie within the range of the rows added.
func (t *tally) reached(values []float64) bool {
	for i, p := range ranged {
		if values[p] < t.low[i] || values[p] > t.high[i] {
			return false
		}
	}
	return true
}

// shifts mixes a share of other configurations into the means. sums holds their
// primaries' means, times that share.
func (t *tally) shifts(share float64, sums []float64) map[string]stats.Number {
	shifts := map[string]stats.Number{}
	for name, o := range observables(t.record.Theory.Lattice()) {
		means := t.table.Means(o)
		before, _ := o.F(means)
		for i, column := range o.Columns {
			means[i] = (1-share)*means[i] + sums[column]
		}
		after, _ := o.F(means)
		shifts[name] = stats.Number(after - before)
	}
	return shifts
}
