package sampler

import (
	"context"
	"slices"

	"trimap/internal/comm"
	"trimap/internal/fault"
	"trimap/internal/philox"
	"trimap/lattice"
)

// Baseline runs HMC or the cluster algorithm, as o.Method says. Each rank runs 16
// independent chains of HMC or one of the cluster algorithm, and the chains
// share o.Samples. Ranks and ctx are as for IMH.
func Baseline(ctx context.Context, g comm.Group, t lattice.Theory, o Options) (*Result, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	if err := t.Validate(); err != nil {
		return nil, err
	}
	e := &baseline{lanes: 1}
	switch o.Method {
	case MethodIMH:
		return nil, fault.Flag("method", o.Method, "needs a model; a baseline is hmc or cluster")
	case MethodHMC:
		e.lanes = lanes
	}
	e.run = newRun(ctx, g, newRequest(t, "", o), e.lanes*g.Size(), o)
	return e.sample(e)
}

// walker moves one or more chains, its lanes, in step.
type walker interface {
	// advance takes the given step. Steps count from 0 and include burn-in.
	advance(step int)
	// measure fills a lane's row, without the configuration.
	measure(row []float64, lane int)
	at(site, lane int) float64
	// cost is the rough number of site updates in a step.
	cost() int
	stepSize() float64
	state() []float64
	restore(state []float64)
}

// baseline is the engine of HMC and the cluster algorithm. Walker w runs on rank
// w mod ranks, so a stored chain resumes on any number of ranks.
type baseline struct {
	*run
	lanes   int
	walkers []walker // this rank's

	rows, gathered []float64 // [slots, lanes, steps, width] and the same for all ranks
}

// slots is the most walkers on any rank.
func (e *baseline) slots() int { return ceilDiv(e.record.Chains/e.lanes, e.group.Size()) }

// build makes this rank's walkers. A rank that has none keeps an idle one, which
// tells it the sizes that all ranks must agree on.
func (e *baseline) build(fresh bool) error {
	rec := e.record
	for slot := range e.slots() {
		number := slot*e.group.Size() + e.group.Rank()
		if rec.Method == MethodCluster {
			e.walkers = append(e.walkers, newClusterWalker(rec.Theory.Canonical(), rec.Seed, philox.Cluster, number))
			continue
		}
		w, err := newHMCWalker(e.ctx, rec, number, fresh)
		e.fail(err)
		e.walkers = append(e.walkers, w)
	}
	return e.check()
}

func (e *baseline) start() error { return e.build(true) }

func (e *baseline) finish() error {
	e.record.Tuned.StepSize = e.walkers[0].stepSize()
	return nil
}

// state lists the walkers' states in the order of their numbers.
func (e *baseline) state() (all []float64, err error) {
	size := 0
	for _, w := range e.walkers {
		mine := w.state()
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
	size := len(e.walkers[0].state())
	if e.record.Chains%e.lanes != 0 || len(state) != size*e.record.Chains/e.lanes {
		return errStateSize
	}
	for slot, w := range e.walkers {
		if at := (slot*e.group.Size() + e.group.Rank()) * size; at < len(state) {
			w.restore(state[at : at+size])
		}
	}
	return nil
}

func (e *baseline) advance(from, limit int) (int, error) {
	rec, ranks := e.record, e.group.Size()
	width := rec.width()
	// Some tens of milliseconds between collective calls, in a few megabytes.
	steps := max(min(limit-from, (1<<21)/e.walkers[0].cost(), (1<<17)/(e.lanes*width)), 1)
	block := steps * width
	size := len(e.walkers) * e.lanes * block
	e.rows = slices.Grow(e.rows[:0], size)[:size]
	for slot, w := range e.walkers {
		first := (slot*ranks + e.group.Rank()) * e.lanes
		for step := from; step < from+steps && first < rec.Chains; step++ {
			if w.advance(step); from < rec.BurnIn {
				continue
			}
			for lane := range e.lanes {
				e.measure(e.rows[(slot*e.lanes+lane)*block+(step-from)*width:][:width], w, first+lane, step)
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
		_, count := rec.span(chain)
		number, at := chain/e.lanes, from-rec.BurnIn
		rows := all[number%ranks*size+(number/ranks*e.lanes+chain%e.lanes)*block:]
		e.keep(chain, at, rows[:min(steps, count-at)*width])
	}
	return from + steps, nil
}

// measure fills a chain's row. The row gets a random overall sign, which is exact
// because the action is even, and which HMC needs to show both wells.
func (e *baseline) measure(row []float64, w walker, chain, step int) {
	rec, lane := e.record, chain%e.lanes
	l := rec.Theory.Lattice()
	measurements := rowLen(l)
	w.measure(row, lane)
	for site := range row[measurements:] {
		row[measurements+site] = w.at(site, lane)
	}
	sign := 1.0
	if philox.Block(rec.Seed, philox.Accept, uint64(step), uint32(chain))[2]&1 == 1 {
		sign = -1
		flip(row, measurements)
	}
	if _, count := rec.span(0); chain == 0 && wantsSnapshot(step-rec.BurnIn, count) {
		rec.Snapshots = append(rec.Snapshots, snapshot(l, func(site int) float64 { return sign * w.at(site, lane) }))
	}
}
