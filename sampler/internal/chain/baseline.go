package chain

import (
	"cmp"
	"math/bits"
	"slices"
	"sync/atomic"

	"trimap/internal/fault"
	"trimap/internal/philox"
	"trimap/internal/split"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/mcmc"
	"trimap/sampler/internal/files"
	"trimap/sampler/internal/record"
)

// Sets is the number of independent sets of chains, which is what ranks and threads share out. Every set pays
// for its own burn-in, so there are as many as keep that to an eighth of the samples, within a bound on memory.
// Each rank gets a power of two. The number must not depend on the threads.
func Sets(r record.Request, ranks int) int {
	const mostSets, mostValues, leastBurnIn = 64, 1 << 22, 100
	lanes := theories.Method(r.Method).Lanes
	affordable := r.Samples / (8 * lanes * max(r.BurnIn, leastBurnIn))
	n := min(affordable, mostValues/(lanes*r.Theory.Lattice().Sites()), mostSets)
	return ranks << (bits.Len(uint(max(n/ranks, 1))) - 1)
}

// baseline is the engine of every method that needs no map. Set number k runs on rank k mod ranks, in the
// slot k/ranks, so a stored chain resumes on any number of ranks.
type baseline struct {
	*run
	lanes  int
	sets   []*mcmc.Chains // this rank's
	meters []theory.Meter // one for each

	rows, gathered []float64 // [slots, lanes, steps, width] and the same for all ranks
}

// slots is the most sets on any rank.
func (e *baseline) slots() int { return split.CeilDiv(e.record.Chains/e.lanes, e.group.Size()) }

// number is that of the set in one of this rank's slots.
func (e *baseline) number(slot int) int { return slot*e.group.Size() + e.group.Rank() }

// build makes this rank's sets. A slot that is left over gets an idle one, which
// tells the rank the sizes that all must agree on.
func (e *baseline) build(fresh bool) error {
	rec := e.record
	e.sets = make([]*mcmc.Chains, e.slots())
	e.meters = make([]theory.Meter, e.slots())
	failures := make([]error, e.slots())
	e.each(func(slot int) {
		e.meters[slot] = rec.Physics.NewMeter()
		e.sets[slot], failures[slot] = mcmc.New(rec.Theory, mcmc.Options{
			Method: rec.Method, Seed: rec.Seed, Number: e.number(slot), Threads: e.options.Threads / e.slots(),
			Leapfrog: rec.Leapfrog, BurnIn: rec.BurnIn, TargetAcceptance: rec.TargetAcceptance,
		})
		if failures[slot] == nil && fresh {
			e.sets[slot].Start(e.ctx)
		}
	})
	e.fail(cmp.Or(failures...))
	return e.check()
}

// each deals this rank's sets out to its threads.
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
	e.record.Tuned.StepSize = e.sets[0].StepSize()
	return e.crossCheck(nil)
}

// state lists the sets' states in the order of their numbers.
func (e *baseline) state() (all []float64, err error) {
	size := 0
	for _, set := range e.sets {
		mine := set.State()
		size = len(mine)
		all = append(all, make([]float64, size*e.group.Size())...)
		if err := e.group.Gather64(all[len(all)-size*e.group.Size():], mine); err != nil {
			return nil, err
		}
	}
	return all[:size*e.record.Chains/e.lanes], nil
}

func (e *baseline) restore(state []float64) error {
	if err := e.build(false); err != nil {
		return err
	}
	size := len(e.sets[0].State())
	if e.record.Chains%e.lanes != 0 || len(state) != size*e.record.Chains/e.lanes {
		return errStateSize
	}
	for slot, set := range e.sets {
		if at := e.number(slot) * size; at < len(state) {
			set.Restore(state[at : at+size])
		}
	}
	return nil
}

func (e *baseline) advance(from, limit int) (int, error) {
	// These keep the time between collective calls to some tens of milliseconds, and the rows to a few megabytes.
	const mostUpdates, mostValues = 1 << 21, 1 << 18
	rec := e.record
	width := rec.Width()
	steps := max(min(limit-from, mostUpdates/e.sets[0].Cost(), mostValues/(e.slots()*e.lanes*width)), 1)
	block := steps * width
	size := e.slots() * e.lanes * block
	e.rows = slices.Grow(e.rows[:0], size)[:size]
	e.each(func(slot int) {
		if e.number(slot)*e.lanes >= rec.Chains { // The slot is idle.
			return
		}
		for step := from; step < from+steps; step++ {
			e.sets[slot].Advance(step)
			if from < rec.BurnIn {
				continue
			}
			raw := e.sets[slot].Measure()
			for lane := range e.lanes {
				e.measure(e.rows[(slot*e.lanes+lane)*block+(step-from)*width:][:width], raw, slot, lane, step)
			}
		}
	})
	if from < rec.BurnIn {
		return from + steps, nil
	}
	return from + steps, e.collect(from-rec.BurnIn, steps)
}

// collect brings every chain's rows of the last steps to rank 0. The first is its sample number at.
func (e *baseline) collect(at, steps int) error {
	ranks, size, width := e.group.Size(), len(e.rows), e.record.Width()
	all := e.rows
	if ranks > 1 {
		e.gathered = slices.Grow(e.gathered[:0], ranks*size)[:ranks*size]
		if err := e.group.Gather64(e.gathered, e.rows); err != nil {
			return err
		}
		all = e.gathered
	}
	if !e.root() {
		return nil
	}
	for chain := range e.record.Chains {
		number, lane := chain/e.lanes, chain%e.lanes
		rank, slot := number%ranks, number/ranks
		rows := all[rank*size+(slot*e.lanes+lane)*steps*width:]
		_, count := e.record.Span(chain)
		e.keep(chain, at, rows[:max(min(steps, count-at), 0)*width])
	}
	return nil
}

// measure fills a chain's row from its set's raw sums.
func (e *baseline) measure(row, raw []float64, slot, lane, step int) {
	rec, set := e.record, e.sets[slot]
	chain := e.number(slot)*e.lanes + lane
	row[record.Accepted] = set.Acceptance(lane)
	e.meters[slot](rec.State(row), raw, lane, e.lanes)
	for v := range row[rec.Len():] {
		row[rec.Len()+v] = set.At(v, lane)
	}
	sign := rec.RandomSign(row, philox.Block(rec.Seed, philox.Accept, uint64(step), uint32(chain))[2])
	if chain == 0 && len(rec.Snapshots) < record.Snapshots && rec.WantsSnapshot(step-rec.BurnIn) {
		rec.AddSnapshot(func(v int) float64 { return sign * set.At(v, lane) })
	}
}
