package diagnose

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/simd"
	"trimap/mcmc"
	"trimap/sampler/internal/record"
	"trimap/sampler/internal/tally"
	"trimap/sampler/stats"
)

// Weights say nothing about a region that a map never proposes, such as a phase
// or the kinks of a deep double well. So a short chain of the theory's judge,
// which shares nothing with the map, follows every IMH chain.
const (
	// crossCheckChain keeps this chain apart from the pilot that starts a map.
	crossCheckChain  = 1 << 16
	crossCheckBurnIn = 48
	lanes            = simd.Lanes
)

// crossCheckSamples grows as the errors of the IMH chain shrink, so that the
// check resolves a few of those errors and takes less and less of the time. A
// small lattice gets more, for a fraction of a second.
func crossCheckSamples(samples, sites int) int {
	wanted := max(int(10*math.Sqrt(float64(samples))), min(1<<19/sites, samples/2))
	return lanes * min(max(wanted/lanes, 16), 2048)
}

// CrossCheck completes an IMH chain's record with the judge's observables, and
// with the coverage. density is the proposals' model.LogDensity, or nil. When ctx
// ends it returns that error.
func CrossCheck(ctx context.Context, own *tally.Tally, density func([]float32) []float64) error {
	rec, d := own.Record, own.Record.Physics
	short := record.New(record.Request{Theory: rec.Theory, Method: d.Judge, Samples: crossCheckSamples(rec.Samples, d.Sites)}, 1)
	judge, err := mcmc.New(rec.Theory, mcmc.Options{Method: d.Judge, Seed: rec.Seed, Number: crossCheckChain, Pilot: true})
	if err != nil {
		return err
	}
	t, meter, row, missed := tally.New(short), d.NewMeter(), make([]float64, short.Len()), make([]float64, short.Samples)
	var fields []float32 // [variables, lanes]
	if density != nil {
		fields = make([]float32, d.Variables()*lanes)
	}
	// The primaries and the actions of the latest configurations.
	var values [lanes][]float64
	var actions [lanes]float64
	for lane := range values {
		values[lane] = make([]float64, d.NumPrimaries)
	}
	missedSums := make([]float64, d.NumPrimaries)
	top := float64(own.Weights.LogMean().Mean) + math.Log(own.Weights.Largest())
	judge.Start(ctx)
	for i := -crossCheckBurnIn; i < short.Samples; i++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		if judge.Advance(i + crossCheckBurnIn); i < 0 {
			continue
		}
		meter(row[record.Measured:], judge.Measure(), 0, mcmc.Lanes(d.Judge))
		t.Add(0, row)
		lane := i % lanes
		d.Primaries(values[lane], row[record.Measured:])
		actions[lane] = float64(d.Sites) * row[record.Measured]
		for v := range len(fields) / lanes {
			fields[v*lanes+lane] = float32(judge.At(v, 0))
		}
		if lane < lanes-1 {
			continue
		}
		block := missed[i+1-lanes:][:lanes]
		if density != nil {
			for lane, logQ := range density(fields) {
				block[lane] = excess(-actions[lane]-logQ, top)
			}
		}
		for lane := range block {
			if density == nil && !own.Reached(values[lane]) {
				block[lane] = 1
			}
			floats.AddScaled(missedSums, block[lane]/float64(short.Samples), values[lane])
		}
	}
	rec.Coverage = &record.Coverage{Samples: short.Samples, ByWeights: density != nil}
	rec.Coverage.Missed, _ = stats.Gamma(missed)
	rec.Coverage.Shifts = shifts(own, float64(rec.Coverage.Missed.Mean), missedSums)
	rec.CrossCheck = map[string]stats.Estimate{}
	for _, o := range d.Observables {
		// Errors from fewer than about 20 independent samples would raise false alarms.
		if estimate, _ := t.Table.Estimate(o); 40*float64(estimate.TauInt) < float64(short.Samples) {
			rec.CrossCheck[o.Name] = estimate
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

// shifts mixes a share of other configurations into the means. sums holds their
// primaries' means, times that share.
func shifts(t *tally.Tally, share float64, sums []float64) map[string]stats.Number {
	shifts := map[string]stats.Number{}
	for _, o := range t.Record.Physics.Observables {
		means := t.Table.Means(o)
		before, _ := o.F(means)
		for i, column := range o.Primaries {
			means[i] = (1-share)*means[i] + sums[column]
		}
		after, _ := o.F(means)
		shifts[o.Name] = stats.Number(after - before)
	}
	return shifts
}
