package chain

import (
	"context"
	"slices"

	"trimap/internal/philox"
	"trimap/internal/split"
	"trimap/lattice"
	"trimap/mcmc"
	"trimap/sampler/internal/record"
	"trimap/sampler/internal/tally"
)

// Baseline draws a chain of package mcmc. Each rank runs one set of chains.
func Baseline(ctx context.Context, req record.Request, o Options) (*tally.Tally, error) {
	e := &baseline{lanes: mcmc.Lanes(req.Method)}
	e.run = newRun(ctx, req, e.lanes*o.Group.Size(), o)
	return e.sample(e)
}

// baseline is the engine of HMC and the cluster algorithm. Walker w runs on rank
// w mod ranks, so a stored chain resumes on any number of ranks.
type baseline struct {
	*run
	lanes   int
	meter   lattice.Meter
	walkers []*mcmc.Chains // this rank's

	rows, gathered []float64 // [slots, lanes, steps, width] and the same for all ranks
}

// slots is the most walkers on any rank.
func (e *baseline) slots() int { return split.CeilDiv(e.record.Chains/e.lanes, e.group.Size()) }

// build makes this rank's walkers. A rank that has none keeps an idle one, which
// tells it the sizes that all ranks must agree on.
func (e *baseline) build(fresh bool) error {
	rec := e.record
	e.meter = rec.Physics.NewMeter()
	for slot := range e.slots() {
		w, err := mcmc.New(rec.Theory, mcmc.Options{
			Method: rec.Method, Seed: rec.Seed, Number: slot*e.group.Size() + e.group.Rank(),
			Leapfrog: rec.Leapfrog, BurnIn: rec.BurnIn, TargetAcceptance: rec.TargetAcceptance,
		})
		if e.fail(err); err == nil && fresh {
			w.Start(e.ctx)
		}
		e.walkers = append(e.walkers, w)
	}
	return e.check()
}

func (e *baseline) start() error { return e.build(true) }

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
	steps := max(min(limit-from, (1<<21)/e.walkers[0].Cost(), (1<<17)/(e.lanes*width)), 1)
	block := steps * width
	size := len(e.walkers) * e.lanes * block
	e.rows = slices.Grow(e.rows[:0], size)[:size]
	for slot, w := range e.walkers {
		first := (slot*ranks + e.group.Rank()) * e.lanes
		for step := from; step < from+steps && first < rec.Chains; step++ {
			if w.Advance(step); from < rec.BurnIn {
				continue
			}
			raw := w.Measure()
			for lane := range e.lanes {
				e.measure(e.rows[(slot*e.lanes+lane)*block+(step-from)*width:][:width], raw, w, first+lane, step)
			}
		}
	}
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
		e.keep(chain, at, rows[:min(steps, count-at)*width])
	}
	return from + steps, nil
}

// measure fills a chain's row from its set's raw sums.
func (e *baseline) measure(row, raw []float64, w *mcmc.Chains, chain, step int) {
	rec, lane := e.record, chain%e.lanes
	row[record.Accepted] = w.Acceptance(lane)
	e.meter(rec.State(row), raw, lane, e.lanes)
	for v := range row[rec.Len():] {
		row[rec.Len()+v] = w.At(v, lane)
	}
	sign := rec.RandomSign(row, philox.Block(rec.Seed, philox.Accept, uint64(step), uint32(chain))[2])
	if chain == 0 && rec.WantsSnapshot(step-rec.BurnIn) {
		rec.AddSnapshot(func(v int) float64 { return sign * w.At(v, lane) })
	}
}
