package diagnose

import (
	"context"
	"math"

	"trimap/internal/simd"
	"trimap/internal/theories"
	"trimap/internal/theory"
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
	// referenceNumber keeps its random numbers apart from those of the pilot that starts a map.
	referenceNumber = 1 << 16
	// referenceLeapfrog serves a method that has trajectories.
	referenceBurnIn, referenceLeapfrog = 48, 12
	// A reference chain that is too slow to test an observable doubles its length, up to
	// mostDoublings times and while it has fewer than mostSamples.
	fewestSamples, mostSamples, mostDoublings = 256, 1 << 15, 4
	// Samples are cheap while their number times the sites is below cheapSites, and so are jumps below jumpSites.
	cheapSites, jumpSites, fewestJumps = 1 << 19, 1 << 17, 64
	lanes                              = simd.Lanes
)

// crossCheckSamples grows as the root of the chain's samples, so that the check resolves a few of the chain's
// errors and takes less and less of the time. A small lattice gets more, since they are cheap. Against a chain
// of its own kind the reference chain can only add its jumps, and needs fewer.
func crossCheckSamples(r *record.Record) int {
	wanted := min(cheapSites/r.Physics.Sites, r.Samples/2)
	if r.Method == r.Physics.Reference {
		wanted /= 4
	} else {
		wanted = max(wanted, int(10*math.Sqrt(float64(r.Samples))))
	}
	return min(max(wanted, fewestSamples), mostSamples) / lanes * lanes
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
	for doublings := 0; ; doublings++ {
		if err := ref.extend(ctx, samples); err != nil {
			return err
		}
		found := ref.estimates()
		_, untested := compare(own, found, samples)
		if untested == nil || doublings == mostDoublings || samples >= mostSamples {
			own.Record.CrossCheck, own.Record.CrossCheckSamples = found, samples
			own.Record.Coverage = ref.coverage()
			own.Record.Opening = own.Opening
			return nil
		}
		samples *= 2
	}
}

// reference is the reference chain, with what it has found so far.
type reference struct {
	own     *accumulator.Accumulator
	physics *theory.Declaration
	chain   *mcmc.Chains
	chains  int // its lanes
	// steps counts those after the burn-in, and a jump follows every jumpEvery-th.
	steps, jumpEvery int

	meter                   theory.Meter
	measurements, primaries []float64 // of the configuration in hand

	table           *series.Table
	visited, jumped *beyond
	negative        int // samples beyond the theory's Barrier
}

func newReference(own *accumulator.Accumulator, density Density, samples, threads int) (*reference, error) {
	d := theories.Declare(own.Record.Theory)
	chain, err := mcmc.New(own.Record.Theory, mcmc.Options{
		Method: d.Reference, Seed: own.Record.Seed, Number: referenceNumber, Pilot: true,
		Leapfrog: referenceLeapfrog, BurnIn: referenceBurnIn, Threads: threads,
	})
	if err != nil {
		return nil, err
	}
	chains := theories.Method(d.Reference).Lanes
	jumps := max(jumpSites/d.Sites, fewestJumps)
	return &reference{
		own: own, physics: d, chain: chain, chains: chains, steps: -referenceBurnIn, jumpEvery: max(samples/jumps, 1),
		meter: d.NewMeter(), measurements: make([]float64, len(d.Columns)), primaries: make([]float64, d.NumPrimaries),
		table:   series.New(chains, d.MainPrimaries, samples, samples, d.Observables),
		visited: newBeyond(own, d, density), jumped: newBeyond(own, d, density),
	}, nil
}

// extend runs the chain until it has so many samples in all.
func (r *reference) extend(ctx context.Context, samples int) error {
	for ; r.steps < samples/r.chains; r.steps++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		r.chain.Advance(r.steps + referenceBurnIn)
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

// measure takes the configuration of one lane in hand.
func (r *reference) measure(raw []float64, lane int) {
	r.meter(r.measurements, raw, lane, r.chains)
	r.physics.Primaries(r.primaries, r.measurements)
}

// keep takes the present configuration of every lane.
func (r *reference) keep() {
	raw := r.chain.Measure()
	for lane := range r.chains {
		r.measure(raw, lane)
		r.visited.add(r, lane, 1, r.visited.density != nil)
		r.table.Add(lane, r.primaries[:r.physics.MainPrimaries])
		if b := r.physics.Barrier; b != nil && r.measurements[b.Column] < 0 {
			r.negative++
		}
	}
}

// keepJump takes the outcome of a jump. It caps the weight at 1, because a jump out of a rare configuration
// can have any weight, and leads to a common configuration that is of no interest.
func (r *reference) keepJump(weight float64) {
	r.measure(r.chain.Measure(), 0)
	r.jumped.add(r, 0, min(weight, 1), false)
}

func (r *reference) estimates() estimates {
	all := estimates{}
	for _, o := range r.physics.Observables {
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
	if r.own.Record.HasProposals() {
		c.Allowance = r.visited.allowance()
	}
	// The lanes took turns, and the Γ-method needs one after another.
	missed := make([]float64, c.Samples)
	for i, share := range r.visited.missed {
		missed[i%r.chains*r.steps+i/r.chains] = share
	}
	c.Missed, _ = stats.Gamma(missed)
	return c
}
