package chain

import (
	"cmp"
	"context"
	"math/bits"
	"slices"
	"sync/atomic"

	"trimap/internal/fault"
	"trimap/internal/philox"
	"trimap/internal/split"
	"trimap/internal/theory"
	"trimap/mcmc"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/files"
	"trimap/sampler/internal/record"
)

// Baseline draws a chain of package mcmc.
func Baseline(ctx context.Context, req record.Request, o Options) (*accumulator.Accumulator, error) {
	e := &baseline{lanes: mcmc.Lanes(req.Method)}
	e.run = newRun(ctx, req, e.lanes*Sets(req, o.Group.Size()), o)
	return e.sample(e)
}

// Sets is the number of independent sets of chains, which is what ranks and threads share
// out. Every set pays for its own burn-in, so there are as many as keep that to an eighth
// of the samples, within a bound on memory. The number must not depend on the threads.
func Sets(r record.Request, ranks int) int {
	const mostSets, mostValues, leastBurnIn = 64, 1 << 22, 100
	lanes := mcmc.Lanes(r.Method)
	n := min(r.Samples/(8*lanes*max(r.BurnIn, leastBurnIn)), mostValues/(lanes*r.Theory.Lattice().Sites()), mostSets)
	return ranks << (bits.Len(uint(max(n/ranks, 1))) - 1)
}

// baseline is the engine of HMC and the cluster algorithm. Walker w runs on rank
// w mod ranks, so a stored chain resumes on any number of ranks.
type baseline struct {
	*run
	lanes   int
	walkers []*mcmc.Chains // this rank's
	meters  []theory.Meter // one for each

	rows, gathered []float64 // [slots, lanes, steps, width] and the same for all ranks
}

// slots is the most walkers on any rank.
func (e *baseline) slots() int { return split.CeilDiv(e.record.Chains/e.lanes, e.group.Size()) }

// build makes this rank's walkers. A rank that has none keeps an idle one, which
// tells it the sizes that all ranks must agree on.
func (e *baseline) build(fresh bool) error {
	rec := e.record
	e.walkers, e.meters = make([]*mcmc.Chains, e.slots()), make([]theory.Meter, e.slots())
	failures := make([]error, e.slots())
	e.each(func(slot int) {
		e.meters[slot] = rec.Physics.NewMeter()
		e.walkers[slot], failures[slot] = mcmc.New(rec.Theory, mcmc.Options{
			Method: rec.Method, Seed: rec.Seed, Number: slot*e.group.Size() + e.group.Rank(),
			Leapfrog: rec.Leapfrog, BurnIn: rec.BurnIn, TargetAcceptance: rec.TargetAcceptance, Threads: e.options.Threads / e.slots(),
		})
		if failures[slot] == nil && fresh {
			e.walkers[slot].Start(e.ctx)
		}
	})
	e.fail(cmp.Or(failures...))
	return e.check()
}

// each deals this rank's walkers out to its threads.
func (e *baseline) each(work func(slot int)) {
	var next atomic.Int64
	split.Parallel(e.options.Threads, e.slots(), func(_, _, _ int) {
		for slot := int(next.Add(1) - 1); slot < e.slots(); slot = int(next.Add(1) - 1) {
			work(slot)
		}
	})
}

func (e *baseline) start() error {
	e.announce("starting the chains")
	return e.build(true)
}

// restart tunes as the stored chain did, since that depends on the burn-in alone.
func (e *baseline) restart() error {
	if e.record.Chains%e.lanes != 0 {
		return fault.Input("cannot extend the chain: %s counts %d chains", files.RecordFile, e.record.Chains)
	}
	return e.start()
}

func (e *baseline) finish() error {
	e.record.Tuned.StepSize = e.walkers[0].StepSize()
	return e.crossCheck(nil)
}

// state lists the walkers' states in the order of their numbers.
func (e *baseline) state() (all []float64, err error) {
	size := 0
	for _, w := range e.walkers {
		mine := w.State()
		size = len(mine)
		all = append(all, make([]float64, size*e.group.Size())...)
		if err := e.group.Gather64(all[len(all)-size*e.group.Size():], mine); err != nil {
			return nil, err
		}
	}
	return all[:size*e.record.Chains/e.lanes], nil
}

func (e *baseline) restore(_ int, state []float64) error {
	if err := e.build(false); err != nil {
		return err
	}
	size := len(e.walkers[0].State())
	if e.record.Chains%e.lanes != 0 || len(state) != size*e.record.Chains/e.lanes {
		return errStateSize
	}
	for slot, w := range e.walkers {
		if at := (slot*e.group.Size() + e.group.Rank()) * size; at < len(state) {
			w.Restore(state[at : at+size])
		}
	}
	return nil
}

func (e *baseline) advance(from, limit int) (int, error) {
	rec, ranks := e.record, e.group.Size()
	width := rec.Width()
	// Some tens of milliseconds between collective calls, in a few megabytes.
	steps := max(min(limit-from, (1<<21)/e.walkers[0].Cost(), (1<<18)/(e.slots()*e.lanes*width)), 1)
	block := steps * width
	size := len(e.walkers) * e.lanes * block
	e.rows = slices.Grow(e.rows[:0], size)[:size]
	e.each(func(slot int) {
		w, first := e.walkers[slot], (slot*ranks+e.group.Rank())*e.lanes
		for step := from; step < from+steps && first < rec.Chains; step++ {
			w.Advance(step)
			if from < rec.BurnIn {
				continue
			}
			raw := w.Measure()
			for lane := range e.lanes {
				e.measure(e.rows[(slot*e.lanes+lane)*block+(step-from)*width:][:width], raw, slot, first+lane, step)
			}
		}
	})
	if from < rec.BurnIn {
		return from + steps, nil
	}
	all := e.rows
	if ranks > 1 {
		e.gathered = slices.Grow(e.gathered[:0], ranks*size)[:ranks*size]
		if err := e.group.Gather64(e.gathered, e.rows); err != nil {
			return 0, err
		}
		all = e.gathered
	}
	for chain := 0; e.root() && chain < rec.Chains; chain++ {
		_, count := rec.Span(chain)
		number, at := chain/e.lanes, from-rec.BurnIn
		rows := all[number%ranks*size+(number/ranks*e.lanes+chain%e.lanes)*block:]
		e.keep(chain, at, rows[:max(min(steps, count-at), 0)*width])
	}
	return from + steps, nil
}

// measure fills a chain's row from its set's raw sums.
func (e *baseline) measure(row, raw []float64, slot, chain, step int) {
	rec, w, lane := e.record, e.walkers[slot], chain%e.lanes
	row[record.Accepted] = w.Acceptance(lane)
	e.meters[slot](rec.State(row), raw, lane, e.lanes)
	for v := range row[rec.Len():] {
		row[rec.Len()+v] = w.At(v, lane)
	}
	sign := rec.RandomSign(row, philox.Block(rec.Seed, philox.Accept, uint64(step), uint32(chain))[2])
	if chain == 0 && len(rec.Snapshots) < record.Snapshots && rec.WantsSnapshot(step-rec.BurnIn) {
		rec.AddSnapshot(func(v int) float64 { return sign * w.At(v, lane) })
	}
}
