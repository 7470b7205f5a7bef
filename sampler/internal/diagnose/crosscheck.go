package diagnose

import (
	"context"
	"math"

	"trimap/internal/simd"
	"trimap/mcmc"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/record"
	"trimap/sampler/internal/series"
	"trimap/sampler/stats"
)

// A chain says nothing about a region that it never enters: a map may not propose
// it, HMC may not cross the barrier before it, or it may be too rare. So a short
// reference chain, which shares nothing with the first, follows it.
const (
	// crossCheckChain keeps this chain apart from the pilot that starts a map.
	crossCheckChain  = 1 << 16
	crossCheckBurnIn = 48
	// crossCheckLeapfrog serves a reference chain that has trajectories.
	crossCheckLeapfrog = 12
	lanes              = simd.Lanes
	// jumpSites bounds the number of jumps times the sites, but for minJumps.
	jumpSites, minJumps = 1 << 17, 64
	// A reference chain that is too slow to test an observable doubles its length, up to
	// mostDoublings times and while it has fewer than mostSamples.
	mostDoublings, mostSamples = 4, 1 << 15
)

// crossCheckSamples grows as the errors of the chain shrink, so that the check
// resolves a few of those errors and takes less and less of the time. A small
// lattice gets more, for a fraction of a second. Against a chain of its own kind
// the reference chain has only its jumps to offer.
func crossCheckSamples(r *record.Record) int {
	wanted := min(1<<19/r.Physics.Sites, r.Samples/2)
	if r.Method == r.Physics.Reference {
		wanted /= 4
	} else {
		wanted = max(wanted, int(10*math.Sqrt(float64(r.Samples))))
	}
	return lanes * min(max(wanted/lanes, 16), mostSamples/lanes)
}

// Density is the model.LogDensity of a chain's proposals.
type Density func(configurations []float32) []float64

// CrossCheck completes a chain's record with its opening, the reference chain's observables and
// the coverage. density may be nil. When ctx ends it returns that error.
func CrossCheck(ctx context.Context, own *accumulator.Accumulator, density Density, threads int) error {
	samples := crossCheckSamples(own.Record)
	ref, err := newReference(own, density, samples, threads)
	if err != nil {
		return err
	}
	ref.chain.Start(ctx)
	var estimates map[string]stats.Estimate
	for doublings := 0; ; doublings++ {
		if err := ref.extend(ctx, samples); err != nil {
			return err
		}
		estimates = ref.estimates()
		_, untested := compare(own, estimates, samples)
		if untested == nil || doublings == mostDoublings || samples >= mostSamples {
			break
		}
		samples *= 2
	}
	own.Record.CrossCheck, own.Record.Coverage = estimates, ref.coverage()
	own.Record.Opening = own.Opening
	return nil
}

// reference is the reference chain, with what it has found so far.
type reference struct {
	own    *accumulator.Accumulator
	chain  *mcmc.Chains
	record *record.Record
	// steps counts those after the burn-in, and a jump follows every jumpEvery-th.
	steps, jumpEvery int

	measure         func(raw []float64, lane int) []float64
	table           *series.Table
	visited, jumped *beyond
	negative        int // samples beyond the theory's Barrier
}

func newReference(own *accumulator.Accumulator, density Density, samples, threads int) (*reference, error) {
	theory, method := own.Record.Theory, own.Record.Physics.Reference
	chain, err := mcmc.New(theory, mcmc.Options{
		Method: method, Seed: own.Record.Seed, Number: crossCheckChain, Pilot: true,
		Leapfrog: crossCheckLeapfrog, BurnIn: crossCheckBurnIn, Threads: threads,
	})
	if err != nil {
		return nil, err
	}
	rec := record.New(record.Request{Theory: theory, Method: method}, mcmc.Lanes(method))
	d := rec.Physics
	meter, measurements := d.NewMeter(), make([]float64, len(d.Columns))
	return &reference{
		own: own, chain: chain, record: rec,
		steps: -crossCheckBurnIn, jumpEvery: max(samples/max(jumpSites/d.Sites, minJumps), 1),
		measure: func(raw []float64, lane int) []float64 {
			meter(measurements, raw, lane, rec.Chains)
			return measurements
		},
		table:   series.New(rec.Chains, d.MainPrimaries, samples, samples, d.Observables),
		visited: newBeyond(own, d, density), jumped: newBeyond(own, d, density),
	}, nil
}

// extend runs the chain until it has so many samples in all.
func (r *reference) extend(ctx context.Context, samples int) error {
	for ; r.steps < samples/r.record.Chains; r.steps++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		r.chain.Advance(r.steps + crossCheckBurnIn)
		if r.steps < 0 {
			continue
		}
		r.keep()
		if r.steps%r.jumpEvery == 0 {
			r.chain.Jump(r.keepJump)
		}
	}
	return nil
}

// keep takes the present configuration of every lane.
func (r *reference) keep() {
	d, raw := r.record.Physics, r.chain.Measure()
	primaries := make([]float64, d.MainPrimaries)
	for lane := range r.record.Chains {
		measurements := r.measure(raw, lane)
		r.visited.add(r.chain, lane, measurements, 1, r.visited.density != nil)
		d.Primaries(primaries, measurements)
		r.table.Add(lane, primaries)
		if d.Barrier != nil && measurements[d.Barrier.Column] < 0 {
			r.negative++
		}
	}
}

// keepJump caps the weight, since leaving a rare configuration has one without bound, and leads to a common one.
func (r *reference) keepJump(weight float64) {
	r.jumped.add(r.chain, 0, r.measure(r.chain.Measure(), 0), min(weight, 1), false)
}

func (r *reference) estimates() map[string]stats.Estimate {
	all := map[string]stats.Estimate{}
	for _, o := range r.record.Physics.Observables {
		all[o.Name] = r.table.Estimate(o).Estimate
	}
	return all
}

func (r *reference) coverage() *record.Coverage {
	c := &record.Coverage{
		Samples: r.table.Rows(), ByWeights: r.visited.density != nil,
		Shifts: r.visited.shifts(), Rare: r.jumped.linearShifts(),
		Negative: r.negative, Stranded: r.chain.Stranded(),
	}
	if r.own.Record.Weighted() {
		c.Allowance = r.visited.allowance()
	}
	// The lanes took turns, and the Γ-method needs one after another.
	chains, missed := r.record.Chains, make([]float64, c.Samples)
	for i, share := range r.visited.missed {
		missed[i%chains*r.steps+i/chains] = share
	}
	c.Missed, _ = stats.Gamma(missed)
	return c
}
