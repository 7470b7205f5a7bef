package stages

import (
	"context"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"trimap/comm"
	"trimap/graph"
	"trimap/internal/jobs/stages/internal/result"
	"trimap/internal/progress"
	"trimap/model"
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
	options graph.Options // the job's, or those of a retry
	// retargeted is set if the job gives a stored training another target.
	retargeted bool
	trainer    *graph.Trainer
	history    *history // on rank 0
	outcome    *graph.Outcome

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
	summary := t.record.Train
	summary.Notes, summary.Retries = t.notes(), len(t.record.Retries)
	for _, note := range summary.Notes {
		t.note(note)
	}
	res.Train, res.ModelDigest = &summary, t.record.ModelDigest
	res.Warnings = append(res.Warnings, t.warnings()...)
	return nil
}

// fit trains from the start or from the checkpoint, and exports the model.
func (t *training) fit(ctx context.Context) (err error) {
	if t.start.Checkpoint {
		progress.Announce(t.Log, "reading %s", CheckpointFile)
		t.trainer, err = graph.Resume(t.Backend, t.Group, t.path(CheckpointFile), t.Theory, t.Train.Spec, t.options)
	} else {
		progress.Announce(t.Log, "setting up the map")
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
	t.announceStart()
	finished := t.trainer.Finished()
	// A record without a digest is ahead of its checkpoint, or the model is yet to be exported.
	working := !finished || !t.start.Checkpoint || t.retargeted || t.record.ModelDigest == ""
	t.clock.running = t.clock.running || working
	if !finished && t.start.Checkpoint {
		if err := t.putAway(); err != nil {
			return err
		}
	}
	if working {
		t.record.ModelDigest = ""
	}
	err = t.onRoot(t.openFiles)
	if t.history != nil {
		defer t.history.file.Close()
	}
	if err != nil {
		return err
	}
	if working {
		if err := t.loop(ctx); err != nil {
			return err
		}
	}
	t.record.Train.Steps, t.record.Train.KeptStart = t.trainer.Done(), t.trainer.KeptStart()
	t.outcome = t.trainer.Outcome()
	return t.onRoot(func() error {
		progress.Announce(t.Log, "writing %s", ModelFile)
		m, err := t.trainer.Model()
		if err != nil {
			return err
		}
		return m.Save(t.path(ModelFile))
	})
}

func (t *training) announceStart() {
	o := t.options
	length := fmt.Sprintf("%d steps", o.Steps)
	if o.TargetESS > 0 {
		length = fmt.Sprintf("up to an ESS of %g, in at most %s", o.TargetESS, length)
	}
	if !t.start.Checkpoint {
		progress.Announce(t.Log, "training in %s: %s; %s; %s of batch %d",
			t.Dir(), t.Theory, t.Train.Spec, length, o.Batch)
		return
	}
	progress.Announce(t.Log, "resuming the training in %s at step %d of %d", t.Dir(), t.trainer.Done(), o.Steps)
	if x := t.trainer.Outcome(); t.retargeted && x != nil && x.Reached {
		t.note(fmt.Sprintf("the map already meets the target of %g, so the training ends here", o.TargetESS))
	} else if t.retargeted {
		t.note("the training goes on " + length)
	}
	if was, now := t.record.Train.Device, t.Backend.Name(); was != now && !t.trainer.Finished() {
		t.note(fmt.Sprintf("the checkpoint comes from %s, and %s may round differently, "+
			"so the weights need not equal an unbroken run's", was, now))
	}
}

// openFiles brings the folder's description of the training up to date, and opens train.csv.
func (t *training) openFiles() (err error) {
	if !t.start.Checkpoint || t.retargeted {
		if err := t.record.save(t.path(RecordFile)); err != nil {
			return err
		}
	}
	if t.retargeted {
		if err := t.saveSettings(); err != nil {
			return err
		}
	}
	if t.history, err = openHistory(t.path(HistoryFile), t.trainer.Done(), t.options.TargetESS > 0); err != nil {
		return err
	}
	t.record.Train.Loss = stats.Number(t.history.loss)
	return nil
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
		var note string
		var err error
		if source, note, err = LoadModel(t.Train.Init); err != nil {
			return nil, fmt.Errorf("--init: %w", err)
		}
		if note != "" {
			t.note(note)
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
	steps, every := t.options.Steps, t.Train.CheckpointEvery
	meter := newMeter(t.Log, t.options)
	defer meter.Close()
	t.trainer.Announce = meter.Announce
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
		t.tick()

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
	meter.Announce("writing " + CheckpointFile)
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

// exported reads the model back from its file, on every rank.
func (j *Job) exported() (*model.Model, error) {
	m, err := model.Load(j.path(ModelFile))
	return m, comm.Agree(j.Group, err)
}
