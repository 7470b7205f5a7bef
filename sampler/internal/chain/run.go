// Package chain owns the drawing of a Markov chain, with a map or without: its tuning and
// burn-in, when it is saved, how it resumes, and how the ranks keep in step.
package chain

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/split"
	"trimap/internal/theories"
	"trimap/kernels"
	"trimap/model"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/diagnose"
	"trimap/sampler/internal/files"
	"trimap/sampler/internal/record"
)

// The state is saved after SaveInterval, or after SaveCost times as long as the
// last saving took if that is longer.
var (
	SaveInterval = 5 * time.Second
	SaveCost     = 50
)

var errStateSize = fault.Input("cannot resume: %s does not fit this lattice; delete it to draw the chain afresh",
	files.StateFile)

// engine draws weighted rows or plain ones. All ranks call its methods together, except for finish.
type engine interface {
	// start tunes a new chain and completes its record.
	start() error
	// restart goes to the first step of a chain whose record is complete.
	restart() error
	// restore goes on from what state returned.
	restore(state []float64) error
	// state is complete on rank 0.
	state() ([]float64, error)
	// advance takes every chain from step from towards step limit, and returns
	// the step reached. It passes kept rows to run.keep on rank 0.
	advance(from, limit int) (int, error)
	// finish completes the record of a whole chain, and is for rank 0 alone.
	finish() error
}

// run is what all methods share: burn-in, saving, resuming and keeping the ranks
// in step. Rank 0 alone holds the accumulator and the files.
type run struct {
	ctx         context.Context
	group       comm.Group
	options     Options
	record      *record.Record
	accumulator *accumulator.Accumulator
	folder      *files.Folder
	// failure is an error of this rank alone. The rank goes on through the
	// collective calls until agree tells the others, so that none of them hangs.
	failure error
}

// Options are the settings that do not change which chain is drawn.
// sampler.Options documents them.
type Options struct {
	Group    comm.Group
	Threads  int
	Dir      string
	Resume   bool
	Progress func(done, total int)
	Announce func(stage string)
}

// Draw draws a whole chain, and returns its accumulator on rank 0. Only a weighted method uses b and m.
func Draw(
	ctx context.Context, b kernels.Backend, m *model.Model, req record.Request, o Options,
) (*accumulator.Accumulator, error) {
	method := theories.Method(req.Method)
	if method.Weighted {
		e := &imh{run: newRun(ctx, req, 1, o), backend: b, model: m}
		defer func() { e.proposer.Free() }()
		return e.sample(e)
	}
	e := &baseline{run: newRun(ctx, req, method.Lanes*Sets(req, o.Group.Size()), o), lanes: method.Lanes}
	return e.sample(e)
}

func newRun(ctx context.Context, req record.Request, chains int, o Options) *run {
	o.Threads = split.Threads(o.Threads)
	r := &run{ctx: ctx, group: o.Group, options: o, record: record.New(req, chains)}
	if r.root() && o.Dir != "" {
		r.folder = &files.Folder{Dir: o.Dir, Announce: r.announce}
	}
	return r
}

func (r *run) root() bool { return r.group.Rank() == 0 }

func (r *run) announce(stage string) {
	if r.root() && r.options.Announce != nil {
		r.options.Announce(stage)
	}
}

// fail keeps the first error.
func (r *run) fail(err error) { r.failure = cmp.Or(r.failure, err) }

// agree returns an error on every rank if any has failed. Otherwise it tells
// whether any was asked to stop, and whether any has voted.
func (r *run) agree(vote bool) (stop, voted bool, err error) {
	carried, err := comm.Any(r.group, r.failure != nil, r.ctx.Err() != nil, vote)
	switch {
	case err != nil:
		return false, false, err
	case carried[0]:
		return false, false, comm.Agree(r.group, r.failure)
	}
	return carried[1], carried[2], nil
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
	return fmt.Errorf("sampling stopped %s: %w", when, cmp.Or(r.ctx.Err(), context.Canceled))
}

// crossCheck compares the finished chain with a short reference chain, on rank 0.
func (r *run) crossCheck(density diagnose.Density) error {
	r.announce("cross-checking against a short " + r.record.Physics.Reference + " chain")
	err := diagnose.CrossCheck(r.ctx, r.accumulator, density, r.options.Threads)
	if err != nil && errors.Is(err, r.ctx.Err()) {
		return r.stopped("after the last sample")
	}
	return err
}

// keep takes a chain's next rows, on rank 0. The first is its sample number at.
func (r *run) keep(chain, at int, rows []float64) {
	if r.folder != nil && r.failure == nil {
		r.fail(r.folder.Write(chain, at, rows))
	}
	for row := range slices.Chunk(rows, r.record.Width()) {
		r.accumulator.Add(chain, row)
	}
}

func (r *run) sample(e engine) (*accumulator.Accumulator, error) {
	if r.folder != nil {
		defer r.folder.Close()
	}
	if err := r.sameRequest(); err != nil {
		return nil, err
	}
	var found files.Found
	if r.folder != nil {
		found = r.inspect()
	}
	if err := r.check(); err != nil {
		return nil, err
	}
	if err := comm.Share(r.group, &found); err != nil {
		return nil, err
	}
	if found.Finished {
		return r.accumulator, nil
	}
	steps, err := r.begin(e, found)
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
		r.fail(r.folder.Finish(r.ctx, r.options.Threads))
	}
	_, _, err = r.agree(false)
	return r.accumulator, err
}

// sameRequest keeps a stale copy of a model on one node out of the chain.
func (r *run) sameRequest() error {
	var first record.Request
	if r.root() {
		first = r.record.Request
	}
	if err := comm.Share(r.group, &first); err != nil {
		return err
	}
	if changes := r.record.Differences(first, "--%s is %v on rank 0 and %v here"); changes != "" {
		r.fail(fault.Input("the ranks were given different input: %s", changes))
	}
	return r.check()
}

// inspect finds a finished or an unfinished chain to resume, or room for a new one.
func (r *run) inspect() (found files.Found) {
	var err error
	if r.options.Resume {
		found, err = r.folder.Resume(r.record.Request)
	}
	if found.Accumulator == nil && err == nil {
		err = r.folder.Fits(r.record)
	}
	r.fail(err)
	r.accumulator = found.Accumulator
	return found
}

// begin starts or restores the engine, and returns the steps already done.
func (r *run) begin(e engine, found files.Found) (int, error) {
	if found.State == nil && !found.Redraw {
		if err := e.start(); err != nil {
			return 0, err
		}
		if r.root() {
			r.accumulator = accumulator.New(r.record)
		}
		if r.folder != nil {
			r.fail(r.folder.Start(r.record))
		}
		return 0, r.check()
	}
	if r.root() {
		r.record = r.accumulator.Record
	}
	if err := comm.Share(r.group, r.record); err != nil {
		return 0, err
	}
	r.record.Declare()
	if found.Redraw {
		return 0, e.restart()
	}
	return found.State.Steps, e.restore(found.State.Numbers())
}

// loop draws the remaining steps. It saves no state past the steps that all chains keep,
// because a longer chain needs the rows that the last step leaves out.
func (r *run) loop(e engine, steps int) error {
	rec := r.record
	total, common := rec.Steps(), rec.CommonSteps()
	if steps < total {
		r.announce("drawing the samples")
	}
	if steps == 0 && common == 0 {
		if err := r.save(e, steps); err != nil {
			return err
		}
	}
	due := time.Now().Add(SaveInterval)
	for steps < total {
		began := time.Now()
		burning := steps < rec.BurnIn
		limit := total
		if burning {
			limit = rec.BurnIn
		} else if steps < common {
			limit = common
		}
		var err error
		steps, err = e.advance(steps, limit)
		if err != nil {
			return err
		}
		stop, save, err := r.agree(r.folder != nil && (steps == common || time.Now().After(due)))
		if err != nil {
			return err
		}
		if !burning {
			rec.Seconds += time.Since(began).Seconds()
		}
		if r.root() && r.options.Progress != nil {
			r.options.Progress(min(steps, rec.BurnIn)+r.accumulator.Table.Rows(), rec.BurnIn+rec.Samples)
		}
		if (stop || save) && steps <= common {
			began = time.Now()
			if err := r.save(e, steps); err != nil {
				return err
			}
			due = time.Now().Add(max(SaveInterval, time.Duration(SaveCost)*time.Since(began)))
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
		r.fail(r.folder.Save(steps, numbers))
	}
	_, _, err = r.agree(false)
	return err
}
