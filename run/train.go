package run

import (
	"context"
	"fmt"
	"math"
	"runtime/debug"
	"slices"
	"time"

	"trimap/comm"
	"trimap/graph"
	"trimap/internal/fault"
	"trimap/model"
	"trimap/run/internal/result"
	"trimap/sampler/stats"
)

// checkpointInterval applies without --checkpoint-every.
var checkpointInterval = time.Minute

// interval is the time from one checkpoint to the next, given what the last one took.
// An MPI launcher may follow SIGTERM with SIGKILL before a step ends, so several
// ranks save more often, while that costs under 2 %.
func (t *training) interval(cost time.Duration) time.Duration {
	if t.Group.Size() == 1 {
		return checkpointInterval
	}
	return min(checkpointInterval, max(checkpointInterval/12, 50*cost))
}

// training is the first stage while it runs.
type training struct {
	*Job
	trainer *graph.Trainer
	record  *record
	history *history // on rank 0
	outcome *graph.Outcome

	began     time.Time
	earlier   float64   // seconds that earlier processes spent
	durations []float64 // of the latest steps
}

// train leaves the exported model in the folder, and its summary in res.
func (j *Job) train(ctx context.Context, res *result.Result) error {
	t := &training{Job: j, began: time.Now()}
	if err := t.readRecord(); err != nil {
		return err
	}
	if !j.start.Trained {
		if err := j.withRoom(func() error { return t.fit(ctx) }); err != nil {
			return err
		}
		debug.FreeOSMemory()
	}
	if err := j.withRoom(t.evaluate); err != nil {
		return err
	}
	res.Train, res.ModelDigest = &t.record.Train, t.record.ModelDigest
	res.Warnings = append(res.Warnings, t.warnings()...)
	return nil
}

// fit trains from the start or from the checkpoint, and exports the model.
func (t *training) fit(ctx context.Context) (err error) {
	if t.start.Checkpoint {
		t.trainer, err = graph.Resume(t.Backend, t.Group, t.path(CheckpointFile), t.Theory, t.Train.Spec, t.Train.Options)
	} else {
		t.trainer, err = t.newTrainer()
	}
	if t.trainer != nil {
		defer t.trainer.Close()
	}
	if err = comm.Agree(t.Group, err); err != nil {
		return err
	}
	debug.FreeOSMemory() // the host's copy of the weights

	if err := t.begin(); err != nil {
		return err
	}
	o := t.Train.Options
	done, finished, length := t.trainer.Done(), t.trainer.Finished(), fmt.Sprintf("%d steps", o.Steps)
	if o.TargetESS > 0 {
		length = fmt.Sprintf("up to an ESS of %g, in at most %s", o.TargetESS, length)
	}
	if t.start.Checkpoint {
		fmt.Fprintf(t.Log, "resuming the training in %s at step %d of %d\n", t.Dir(), done, o.Steps)
		if was, now := t.record.Train.Device, t.Backend.Name(); was != now && !finished {
			fmt.Fprintf(t.Log, "note: the checkpoint comes from %s, and %s may round differently, so the weights need not equal an unbroken run's\n", was, now)
		}
	} else {
		fmt.Fprintf(t.Log, "training in %s: %s; %s; %s of batch %d\n", t.Dir(), t.Theory, t.Train.Spec, length, o.Batch)
	}
	err = t.onRoot(func() (err error) {
		if !t.start.Checkpoint {
			if err := t.record.save(t.path(RecordFile)); err != nil {
				return err
			}
		}
		if t.history, err = openHistory(t.path(HistoryFile), done, o.TargetESS > 0); err == nil {
			t.record.Train.Loss = stats.Number(t.history.loss)
		}
		return err
	})
	if t.history != nil {
		defer t.history.file.Close()
	}
	if err != nil {
		return err
	}
	if !finished || !t.start.Checkpoint {
		t.record.ModelDigest = ""
		if err := t.loop(ctx); err != nil {
			return err
		}
	}
	t.record.Train.Steps, t.outcome = t.trainer.Done(), t.trainer.Outcome()
	return t.onRoot(func() error {
		m, err := t.trainer.Model()
		if err != nil {
			return err
		}
		return m.Save(t.path(ModelFile))
	})
}

func (t *training) newTrainer() (*graph.Trainer, error) {
	if t.Train.Init == "" && t.Train.Spec.Map == model.Multiscale {
		return graph.Begin(t.Backend, t.Group, t.Theory, t.Train.Spec, t.Train.Options)
	}
	m, err := t.newModel()
	if err = comm.Agree(t.Group, err); err != nil {
		return nil, err
	}
	return graph.NewTrainer(t.Backend, t.Group, m, t.Train.Options)
}

func (t *training) newModel() (*model.Model, error) {
	var source *model.Model
	if t.Train.Init != "" {
		var err error
		if source, err = model.Load(t.Train.Init); err != nil {
			return nil, fmt.Errorf("--init: %w", err)
		}
		t.record.InitDigest, t.input = source.Digest(), source
	}
	m, err := model.New(t.Theory, t.Train.Spec, t.Train.Options.Seed)
	if err == nil && source != nil {
		if err = m.StartFrom(source); err == nil && source.Spec.Table != m.Spec.Table {
			fmt.Fprintf(t.Log, "note: the model of --init has --table=%v, and its weights mean nothing to this map, which starts afresh\n", source.Spec.Table)
		}
	}
	if err != nil {
		return nil, err
	}
	return m, t.checkPlan(m.Plan)
}

// loop runs the remaining steps and ends with a checkpoint.
func (t *training) loop(ctx context.Context) error {
	steps, every := t.Train.Options.Steps, t.Train.CheckpointEvery
	meter := newMeter(t.Log, t.Train.Options)
	defer meter.Close()
	next := time.Now().Add(t.interval(0))
	for n := 0; !t.trainer.Finished(); n++ {
		before := time.Now()
		p, err := t.trainer.Step()
		if err != nil {
			return err
		}
		now := time.Now()
		if p.Size == t.Theory.Lattice().Longest() {
			t.timeStep(n, now.Sub(before).Seconds())
		}
		if t.history != nil {
			err = t.history.add(p)
		}
		meter.show(p)

		const failed, stop, due = 0, 1, 2
		carried, voteErr := comm.Any(t.Group, err != nil, ctx.Err() != nil,
			every > 0 && p.Step%every == 0 || every == 0 && !now.Before(next))
		if voteErr != nil {
			return voteErr
		}
		switch {
		case carried[failed]:
			return comm.Agree(t.Group, err)
		case t.trainer.Finished():
		case carried[stop]:
			if err := t.checkpoint(); err != nil {
				return err
			}
			return t.interrupted(fmt.Sprintf("at step %d of %d, and saved", p.Step, steps))
		case carried[due]:
			if err := t.checkpoint(); err != nil {
				return err
			}
			next = time.Now().Add(t.interval(time.Since(now)))
		}
	}
	return t.checkpoint()
}

func (t *training) timeStep(n int, seconds float64) {
	const kept = 4096
	if len(t.durations) < kept {
		t.durations = append(t.durations, seconds)
	} else {
		t.durations[n%kept] = seconds
	}
}

// checkpoint writes the checkpoint last, so that the other files are never behind it.
func (t *training) checkpoint() error {
	return t.onRoot(func() error {
		summary := &t.record.Train
		summary.Device, summary.Loss = t.Backend.Name(), stats.Number(t.history.loss)
		summary.Seconds = t.earlier + time.Since(t.began).Seconds()
		if n := len(t.durations); n > 0 {
			sorted := slices.Sorted(slices.Values(t.durations))
			summary.SecondsPerStep = stats.Number((sorted[(n-1)/2] + sorted[n/2]) / 2)
		}
		if err := t.history.file.Sync(); err != nil {
			return err
		}
		if err := t.record.save(t.path(RecordFile)); err != nil {
			return err
		}
		return t.trainer.SaveCheckpoint(t.path(CheckpointFile))
	})
}

// readRecord starts train.json, or takes over that of the run being resumed.
func (t *training) readRecord() error {
	o, unknown := t.Train.Options, stats.Number(math.NaN())
	t.record = &record{Format: formatFor(t.Theory, o), Theory: t.Theory, Map: t.Train.Spec, Options: o, Train: result.Train{
		Map: t.Train.Spec.Map, Device: t.Backend.Name(), Steps: o.Steps, Batch: o.Batch, TargetESS: o.TargetESS, SecondsPerStep: unknown, Loss: unknown, ESS: unknown,
	}}
	if !t.start.Checkpoint && !t.start.Trained {
		return nil
	}
	err := t.onRoot(func() error {
		old, err := loadRecord(t.path(RecordFile))
		switch differences := old.differences(t.record); {
		case t.start.Checkpoint && (err != nil || differences != ""):
			return nil // the checkpoint alone is enough, and judges the settings itself
		case err != nil:
			return err
		case differences != "":
			return fault.Input("cannot resume in %s: %s", t.Dir(), differences)
		case t.start.Trained && old.ModelDigest == "":
			return fault.Input("cannot resume in %s: it has no checkpoint, and its training is not recorded as finished; add --force to start afresh", t.Dir())
		}
		t.record = old
		return t.checkInit()
	})
	if err == nil {
		err = comm.Share(t.Group, t.record)
	}
	t.earlier = t.record.Train.Seconds
	return err
}

// checkInit refuses to resume from another start than the run had. The file
// itself is no longer needed, and may be gone or replaced by this run's model.
func (t *training) checkInit() error {
	had := t.record.InitDigest
	switch {
	case t.Train.Init == "" && had != "":
		return fault.Input("cannot resume in %s: that run had --init, and this one has not", t.Dir())
	case t.Train.Init == "":
		return nil
	case had == "":
		return fault.Input("cannot resume in %s: this run has --init, and that one had not", t.Dir())
	}
	switch m, err := model.Load(t.Train.Init); {
	case err != nil:
	case m.Digest() == had:
		t.input = m
	case m.Digest() != t.record.ModelDigest:
		return fault.Flag("init", t.Train.Init, "is not the model that the run in %s started from", t.Dir())
	}
	return nil
}

// exported reads the model back from its file, on every rank.
func (j *Job) exported() (*model.Model, error) {
	m, err := model.Load(j.path(ModelFile))
	return m, comm.Agree(j.Group, err)
}
