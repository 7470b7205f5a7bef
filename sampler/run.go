package sampler

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"time"

	"trimap/internal/comm"
	"trimap/internal/fault"
)

// The state is saved after saveInterval, or after saveCost times as long as the
// last saving took if that is longer.
var (
	saveInterval = 5 * time.Second
	saveCost     = 50
)

// engine is a method of sampling. All ranks call its methods together, but for finish.
type engine interface {
	// start tunes a new chain and completes its record.
	start() error
	// restore goes on from what state returned after the given number of steps.
	restore(steps int, state []float64) error
	// state is complete on rank 0.
	state() ([]float64, error)
	// advance takes every chain from step from towards step limit, and returns
	// the step reached. It passes kept rows to run.keep on rank 0.
	advance(from, limit int) (int, error)
	// finish completes the record of a whole chain, and is for rank 0 alone.
	finish() error
}

// run is what all methods share: burn-in, saving, resuming and keeping the ranks
// in step. Rank 0 alone holds the tally and the files.
type run struct {
	ctx     context.Context
	group   comm.Group
	options Options
	record  *record
	tally   *tally
	folder  *folder
	// failure is an error of this rank alone. The rank goes on through the
	// collective calls until agree tells the others, so that none of them hangs.
	failure error
}

func newRun(ctx context.Context, g comm.Group, req request, chains int, o Options) *run {
	o.Threads = threadCount(o.Threads)
	r := &run{ctx: ctx, group: g, options: o, record: &record{Format: format, request: req, Chains: chains}}
	if r.root() && o.Dir != "" {
		r.folder = &folder{dir: o.Dir}
	}
	return r
}

func threadCount(threads int) int {
	if threads == 0 {
		return runtime.GOMAXPROCS(0)
	}
	return threads
}

func (r *run) root() bool { return r.group.Rank() == 0 }

func (r *run) fail(err error) {
	if r.failure == nil {
		r.failure = err
	}
}

// agree returns an error on every rank if any has failed. Otherwise it tells
// whether any was asked to stop, and whether any has voted.
func (r *run) agree(vote bool) (stop, voted bool, err error) {
	flags := make([]float64, 4)
	for i, set := range []bool{r.failure != nil, fault.IsInput(r.failure), r.ctx.Err() != nil, vote} {
		if set {
			flags[i] = 1
		}
	}
	if err := r.group.Sum64(flags); err != nil {
		return false, false, err
	}
	if flags[0] == 0 {
		return flags[2] > 0, flags[3] > 0, nil
	}
	// Rank 0 prints, so it needs the words of the first rank that failed.
	const longest = 1000
	mine, all := make([]float64, longest), make([]float64, longest*r.group.Size())
	if r.failure != nil {
		for i, c := range fmt.Appendf(nil, "%.240s", r.failure) {
			mine[i] = float64(c)
		}
	}
	if err := r.group.Gather64(all, mine); r.failure != nil || err != nil {
		return false, false, errors.Join(r.failure, err)
	}
	at := max(slices.IndexFunc(all, func(c float64) bool { return c != 0 }), 0)
	var text []byte
	for i := at; i < len(all) && all[i] != 0; i++ {
		text = append(text, byte(all[i]))
	}
	if flags[1] > 0 {
		return false, false, fault.Input("rank %d: %s", at/longest, text)
	}
	return false, false, fmt.Errorf("rank %d: %s", at/longest, text)
}

// check is agree for work that has nothing to save yet.
func (r *run) check() error {
	stop, _, err := r.agree(false)
	if stop {
		return r.stopped("before the first sample")
	}
	return err
}

func (r *run) stopped(when string) error {
	cause := r.ctx.Err()
	if cause == nil {
		cause = context.Canceled
	}
	return fmt.Errorf("sampling stopped %s: %w", when, cause)
}

// share copies rank 0's value to the other ranks.
func (r *run) share(value any) error {
	if r.group.Size() == 1 {
		return nil
	}
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	if data, err = r.group.Broadcast(data); err != nil || r.root() {
		return err
	}
	return json.Unmarshal(data, value)
}

// keep takes a chain's next rows, on rank 0. The first is its sample number at.
func (r *run) keep(chain, at int, rows []float64) {
	if r.folder != nil && r.failure == nil {
		r.fail(r.folder.explain(r.folder.spool.write(chain, at, rows)))
	}
	measurements := rowLen(r.record.Theory.Lattice())
	for row := range slices.Chunk(rows, r.record.width()) {
		r.tally.add(chain, row[:measurements])
	}
}

// sample draws the whole chain.
func (r *run) sample(e engine) (*Result, error) {
	defer func() {
		if r.folder != nil && r.folder.spool != nil {
			r.folder.spool.close()
		}
	}()
	if err := r.sameRequest(); err != nil {
		return nil, err
	}
	var found struct {
		Finished bool
		State    *state
	}
	var result *Result
	if r.folder != nil {
		result, found.State = r.inspect()
		found.Finished = result != nil
	}
	if err := r.check(); err != nil {
		return nil, err
	}
	if err := r.share(&found); err != nil {
		return nil, err
	}
	if !found.Finished {
		steps, err := r.begin(e, found.State)
		if err != nil {
			return nil, err
		}
		if err := r.loop(e, steps); err != nil {
			return nil, err
		}
		if r.root() {
			r.fail(e.finish())
		}
		if r.folder != nil && r.failure == nil {
			r.fail(r.folder.finish(r.ctx, r.options.Threads))
		}
		if _, _, err := r.agree(false); err != nil {
			return nil, err
		}
		if r.root() {
			result = r.tally.result()
		}
	}
	if !r.root() {
		result = &Result{Theory: r.record.Theory}
	}
	return result, r.share(&[]any{result, &result.Warnings})
}

// sameRequest keeps a stale copy of a model on one node out of the chain.
func (r *run) sameRequest() error {
	var first request
	if r.root() {
		first = r.record.request
	}
	if err := r.share(&first); err != nil {
		return err
	}
	if changes := r.record.differences(first, "--%s is %v on rank 0 and %v here"); changes != "" {
		r.fail(fault.Input("the ranks were given different input: %s", changes))
	}
	return r.check()
}

// inspect finds a finished or an unfinished chain to resume, or room for a new one.
func (r *run) inspect() (result *Result, st *state) {
	var err error
	if r.options.Resume {
		if result, err = r.folder.finished(r.record.request); result == nil && err == nil {
			st, r.tally, err = r.folder.load(r.record.request)
		}
	}
	if result == nil && st == nil && err == nil {
		err = r.folder.fits(r.record)
	}
	r.fail(err)
	return result, st
}

// begin starts or restores the engine, and returns the steps already done.
func (r *run) begin(e engine, st *state) (int, error) {
	if st == nil {
		if err := e.start(); err != nil {
			return 0, err
		}
		if r.root() {
			r.tally = newTally(r.record)
		}
		if r.folder != nil {
			r.fail(r.folder.start(r.record))
		}
		return 0, r.check()
	}
	if r.root() {
		r.record = r.tally.record
	}
	if err := r.share(r.record); err != nil {
		return 0, err
	}
	return st.Steps, e.restore(st.Steps, readFloats(make([]float64, len(st.Engine)/8), st.Engine))
}

func (r *run) loop(e engine, steps int) error {
	rec := r.record
	_, longest := rec.span(0)
	total := rec.BurnIn + longest
	due := time.Now().Add(saveInterval)
	for steps < total {
		limit, burning, began := total, steps < rec.BurnIn, time.Now()
		if burning {
			limit = rec.BurnIn
		}
		var err error
		if steps, err = e.advance(steps, limit); err != nil {
			return err
		}
		stop, save, err := r.agree(r.folder != nil && (steps == total || time.Now().After(due)))
		if err != nil {
			return err
		}
		if !burning {
			rec.Seconds += time.Since(began).Seconds()
		}
		if r.root() && r.options.Progress != nil {
			r.options.Progress(min(steps, rec.BurnIn)+r.tally.table.Rows(), rec.BurnIn+rec.Samples)
		}
		if stop || save {
			began = time.Now()
			if err := r.save(e, steps); err != nil {
				return err
			}
			due = time.Now().Add(max(saveInterval, time.Duration(saveCost)*time.Since(began)))
		}
		if stop {
			return r.stopped(fmt.Sprintf("at step %d of %d", steps, total))
		}
	}
	return nil
}

func (r *run) save(e engine, steps int) error {
	numbers, err := e.state()
	if err != nil {
		return err
	}
	if r.folder != nil {
		r.fail(r.folder.save(steps, numbers))
	}
	_, _, err = r.agree(false)
	return err
}
