// Package bench owns trimap's measurements of itself: the cost of a training
// step, its growth with the lattice, and the samplers against each other.
package bench

import (
	"cmp"
	"context"
	"runtime"
	"slices"
	"time"

	"trimap/bench/internal/fit"
	"trimap/bench/internal/pass"
	"trimap/comm"
	"trimap/graph"
	"trimap/internal/maps"
	"trimap/kernels"
	"trimap/model"
	"trimap/sampler"
)

// Effort says how long to measure.
type Effort struct {
	// Steps is the number of timed steps. At 0, as many as fill Seconds are
	// taken, and at least three.
	Steps   int
	Seconds float64
	// Samples is the length of a timed IMH chain: 0 for none, or −1 for about Seconds.
	Samples int
}

// StepTiming is the cost of training and of sampling on one backend. Times are medians.
type StepTiming struct {
	Threads int `json:"threads"` // of each rank
	Steps   int `json:"steps"`
	// SecondsPerStep is a whole step, optimizer included.
	SecondsPerStep float64 `json:"seconds_per_step"`
	// Allocations and AllocatedBytes are those of a step, on rank 0's Go heap.
	Allocations    float64 `json:"allocations_per_step"`
	AllocatedBytes float64 `json:"allocated_bytes_per_step"`
	// SecondsPerProposal is one rank drawing a configuration and taking its action.
	SecondsPerProposal float64 `json:"seconds_per_proposal"`
	// SecondsPerSample is the mean over a whole IMH chain on all ranks, with its
	// measurements and without files.
	SecondsPerSample float64 `json:"seconds_per_sample,omitempty"`
	// Communication is nil on one rank.
	Communication *Communication `json:"communication,omitempty"`
}

// Step times the training of m, and proposals from it. It is collective.
func Step(b kernels.Backend, g comm.Group, m *model.Model, o graph.Options, threads int, e Effort) (StepTiming, error) {
	g = cmp.Or[comm.Group](g, comm.Solo{})
	t := StepTiming{Threads: threads}
	if err := t.train(b, g, m, o, e); err != nil {
		return t, err
	}
	runtime.GC() // The trainer's memory must not count towards that of the proposals.
	_, share := comm.Split(g, o.Batch)
	if err := t.propose(b, g, m, max(share, 1), e); err != nil || e.Samples == 0 {
		return t, err
	}
	chain := sampler.DefaultOptions()
	chain.Samples, chain.BurnIn = e.Samples, 0
	chain.Seed = o.Seed
	chain.Threads = threads
	if e.Samples < 0 {
		const fewest, most = 256, 1e6 // samples on each rank
		chain.Samples = g.Size() * int(min(max(e.Seconds/t.SecondsPerProposal, fewest), most))
	}
	result, err := sampler.IMH(context.Background(), b, g, m, chain)
	if err == nil {
		t.SecondsPerSample = result.Seconds / float64(result.Samples)
	}
	return t, err
}

// slowest returns, on every rank, the largest of the ranks' values.
func slowest(g comm.Group, seconds float64) (float64, error) {
	all := make([]float64, g.Size())
	err := g.Gather64(all, []float64{seconds})
	return slices.Max(all), err
}

// warmUp runs work once, which touches its memory, and returns room for the times
// of the runs to come, equally long on every rank.
func (e Effort) warmUp(g comm.Group, work func() error) ([]float64, error) {
	const fewest, most = 3, 2000
	times := make([]float64, 1)
	if err := timeEach(times, work); err != nil {
		return nil, err
	}
	if e.Steps > 0 {
		return make([]float64, e.Steps), nil
	}
	seconds, err := slowest(g, times[0])
	return make([]float64, int(min(max(e.Seconds/seconds, fewest), most))), err
}

func timeEach(times []float64, work func() error) error {
	for i := range times {
		start := time.Now()
		if err := work(); err != nil {
			return err
		}
		times[i] = time.Since(start).Seconds()
	}
	return nil
}

func (t *StepTiming) train(b kernels.Backend, g comm.Group, m *model.Model, o graph.Options, e Effort) error {
	// A step costs the same at any learning rate, and at this one nothing diverges.
	o.LR, o.MinLR = 1e-6, 1e-6
	// Checks of the map are no part of a step. So there is no target, and the last step lies beyond the timing.
	o.TargetESS, o.MinSteps = 0, 0
	o.Steps = 1_000_000_000
	meter := &meteredGroup{Group: g}
	trainer, err := graph.NewTrainer(b, meter, m, o)
	if err != nil {
		return err
	}
	defer trainer.Close()
	step := func() error {
		meter.beginStep()
		_, err := trainer.Step()
		return err
	}
	times, err := e.warmUp(g, step)
	if err != nil {
		return err
	}
	*meter = meteredGroup{Group: g, seconds: make([]float64, 0, len(times))} // This forgets the warm-up.
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	if err := timeEach(times, step); err != nil {
		return err
	}
	runtime.ReadMemStats(&after)
	n := float64(len(times))
	t.Steps = len(times)
	t.SecondsPerStep = fit.Median(times)
	t.Allocations = float64(after.Mallocs-before.Mallocs) / n
	t.AllocatedBytes = float64(after.TotalAlloc-before.TotalAlloc) / n
	if g.Size() > 1 {
		t.Communication, err = meter.summary()
	}
	return err
}

func (t *StepTiming) propose(b kernels.Backend, g comm.Group, m *model.Model, batch int, e Effort) error {
	p, err := pass.New(b, m, batch, false)
	if err != nil {
		return err
	}
	defer p.Free()
	draw := func() error {
		p.Draw(1)
		_, err := p.Loss()
		return err
	}
	e.Seconds /= 4
	times, err := e.warmUp(g, draw)
	if err == nil {
		err = timeEach(times, draw)
	}
	if err == nil {
		t.SecondsPerProposal, err = slowest(g, fit.Median(times)/float64(batch))
	}
	return err
}

// UsefulFLOPs counts the multiplications and additions in the matrix products of
// a training step of the paper's map: one forward and two backward for each
// weight. The context enters g once, not at every node, and nothing that is
// recomputed counts. It is 0 for the other maps.
func UsefulFLOPs(m *model.Model, batch int) float64 {
	return 6 * float64(batch) * float64(maps.OfPlan(m.Plan).UsefulProducts(m.Plan))
}
