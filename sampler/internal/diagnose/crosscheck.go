package diagnose

import (
	"context"
	"math"

	"trimap/internal/simd"
	"trimap/mcmc"
	"trimap/sampler/internal/record"
	"trimap/sampler/internal/tally"
	"trimap/sampler/stats"
)

// A chain says nothing about a region that it never enters: a map may not propose
// it, HMC may not cross the barrier before it, or it may be too rare. So a short
// chain of the theory's judge, which shares nothing with the first, follows it.
const (
	// crossCheckChain keeps this chain apart from the pilot that starts a map.
	crossCheckChain  = 1 << 16
	crossCheckBurnIn = 48
	// crossCheckLeapfrog serves a judge that has trajectories.
	crossCheckLeapfrog = 12
	lanes              = simd.Lanes
	// jumpSites bounds the number of jumps times the sites, but for minJumps.
	jumpSites, minJumps = 1 << 17, 64
)

// crossCheckSamples grows as the errors of the chain shrink, so that the check
// resolves a few of those errors and takes less and less of the time. A small
// lattice gets more, for a fraction of a second. Against a chain of its own kind
// the judge has only its jumps to offer.
func crossCheckSamples(r *record.Record) int {
	wanted := min(1<<19/r.Physics.Sites, r.Samples/2)
	if r.Method == r.Physics.Judge {
		wanted /= 4
	} else {
		wanted = max(wanted, int(10*math.Sqrt(float64(r.Samples))))
	}
	return lanes * min(max(wanted/lanes, 16), 2048)
}

// Density is the model.LogDensity of a chain's proposals.
type Density func(configurations []float32) []float64

// CrossCheck completes a chain's record with the judge's observables, and with the
// coverage. density may be nil. When ctx ends it returns that error.
func CrossCheck(ctx context.Context, own *tally.Tally, density Density, threads int) error {
	rec := own.Record
	chains := mcmc.Lanes(rec.Physics.Judge)
	short := record.New(record.Request{Theory: rec.Theory, Method: rec.Physics.Judge, Samples: crossCheckSamples(rec)}, chains)
	judge, err := mcmc.New(rec.Theory, mcmc.Options{
		Method: short.Method, Seed: rec.Seed, Number: crossCheckChain, Pilot: true, Leapfrog: crossCheckLeapfrog, BurnIn: crossCheckBurnIn, Threads: threads,
	})
	if err != nil {
		return err
	}
	t, meter, row := tally.New(short), short.Physics.NewMeter(), make([]float64, short.Len())
	measure := func(raw []float64, lane int) []float64 {
		meter(short.State(row), raw, lane, chains)
		return short.State(row)
	}
	visited, jumped := newBeyond(own, short.Physics, density), newBeyond(own, short.Physics, density)
	jumpEvery := max(short.Samples/max(jumpSites/short.Physics.Sites, minJumps), 1)
	judge.Start(ctx)
	for i := -crossCheckBurnIn; i < short.Samples/chains; i++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		if judge.Advance(i + crossCheckBurnIn); i < 0 {
			continue
		}
		for lane, raw := 0, judge.Measure(); lane < chains; lane++ {
			visited.add(judge, lane, measure(raw, lane), 1, density != nil)
			t.Add(lane, row)
		}
		if i%jumpEvery == 0 {
			// Leaving a rare configuration has a weight without bound, and leads to a common one.
			judge.Jump(func(weight float64) { jumped.add(judge, 0, measure(judge.Measure(), 0), min(weight, 1), false) })
		}
	}
	rec.Coverage = &record.Coverage{
		Samples: short.Samples, ByWeights: density != nil, Shifts: visited.shifts(), Rare: jumped.linearShifts(),
		Negative: t.Negative, Stranded: judge.Stranded(),
	}
	if rec.Weighted() {
		rec.Coverage.Unseen = visited.unseen()
	}
	missed := make([]float64, len(visited.missed)) // one chain after another
	for i, share := range visited.missed {
		missed[i%chains*len(missed)/chains+i/chains] = share
	}
	rec.Coverage.Missed, _ = stats.Gamma(missed)
	rec.CrossCheck = map[string]stats.Estimate{}
	for _, o := range short.Physics.Observables {
		// Errors from fewer than about 20 independent samples would raise false alarms.
		if e := t.Table.Estimate(o); 40*float64(e.TauInt) < float64(short.Samples) {
			rec.CrossCheck[o.Name] = e.Estimate
		}
	}
	return nil
}
