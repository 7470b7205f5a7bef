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
	"trimap/internal/maps"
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

// train leaves the exported model and its summary in res.
func (j *Job) train(ctx context.Context, res *result.Result) error {
	t := &training{Job: j, began: time.Now()}
	if err := t.readRecord(); err != nil {
		return err
	}
	t.options = t.record.present()
	t.earlier = t.record.Train.Seconds
	if !j.start.Trained {
		if err := j.withRoom(func() error { return t.fit(ctx) }); err != nil {
			return err
		}
		debug.FreeOSMemory()
	}
	m, err := j.exported()
	if err != nil {
		return err
	}
	if err := j.withRoom(func() error { return t.evaluate(m) }); err != nil {
		return err
	}
	summary := t.record.Train
	summary.Retries = len(t.record.Retries)
	notes := t.notes()
	if notes != nil {
		summary.Notes = &notes
	}
	for _, note := range notes {
		t.note("%s", note)
	}
	res.Train = &summary
	res.Model, res.ModelDigest = m, t.record.ModelDigest
	res.Warnings = append(res.Warnings, t.warnings()...)
	return nil
}

// fit trains from the start or from the checkpoint, and exports the model.
func (t *training) fit(ctx context.Context) (err error) {
	t.trainer, err = t.openTrainer()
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
	err = t.inFolder(t.openFiles)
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
	return t.export()
}

// export stores the finished map. A job without a folder also keeps what a retry goes on from.
func (t *training) export() (err error) {
	if kept := t.memory; kept != nil {
		kept.trained, err = t.trainer.Model()
		if err == nil {
			kept.trained.Rates = nil // A file does not hold them, and they would change a training that starts here.
		}
		if err == nil && t.Sample != nil && t.Train.Retries > 0 {
			kept.resume, err = t.trainer.Suspend()
		}
		return comm.Agree(t.Group, err)
	}
	return t.inFolder(func() error {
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
		progress.Announce(t.Log, "training%s: %s; %s; %s of batch %d",
			Within(t.Dir()), t.Theory, t.Train.Spec, length, o.Batch)
		return
	}
	progress.Announce(t.Log, "resuming the training%s at step %d of %d", Within(t.Dir()), t.trainer.Done(), o.Steps)
	if x := t.trainer.Outcome(); t.retargeted && x != nil && x.Reached {
		t.note("the map already meets the target of %g, so the training ends here", o.TargetESS)
	} else if t.retargeted {
		t.note("the training goes on %s", length)
	}
	if was, now := t.record.Train.Device, t.Backend.Name(); was != now && !t.trainer.Finished() {
		t.note("the checkpoint comes from %s, and %s may round differently, "+
			"so the weights need not equal an unbroken run's", was, now)
	}
}

// openFiles brings the folder's description of the training up to date, and opens train.csv.
func (t *training) openFiles() (err error) {
	if !t.start.Checkpoint || t.retargeted {
		if err := t.saveRecord(); err != nil {
			return err
		}
	}
	if t.retargeted {
		if err := t.saveSettings(); err != nil {
			return err
		}
	}
	t.history, err = openHistory(t.path(HistoryFile), t.trainer.Done(), t.options.TargetESS > 0)
	if err != nil {
		return err
	}
	t.record.Train.Loss = stats.Number(t.history.loss)
	return nil
}

// openTrainer goes on from the checkpoint, or starts from the model of --init, or from nothing.
func (t *training) openTrainer() (*graph.Trainer, error) {
	switch {
	case t.start.Checkpoint && t.memory != nil:
		return t.memory.resume(t.Backend, t.options)
	case t.start.Checkpoint:
		progress.Announce(t.Log, "reading %s", CheckpointFile)
		return graph.Resume(t.Backend, t.Group, t.path(CheckpointFile), t.Theory, t.Train.Spec, t.options)
	}
	progress.Announce(t.Log, "setting up the map")
	source, err := t.initialModel()
	if err = comm.Agree(t.Group, err); err != nil {
		return nil, err
	}
	if source == nil && maps.Of(t.Theory, t.Train.Spec).Kind().Grows {
		return graph.Begin(t.Backend, t.Group, t.Theory, t.Train.Spec, t.options)
	}
	m, err := t.newModel(source)
	if err = comm.Agree(t.Group, err); err != nil {
		return nil, err
	}
	return graph.NewTrainer(t.Backend, t.Group, m, t.options)
}

// initialModel is the model that the training starts from, or nil.
func (t *training) initialModel() (*model.Model, error) {
	if t.memory != nil && t.memory.init != nil {
		return t.memory.init, nil
	}
	if t.Train.Init == "" {
		return nil, nil
	}
	source, note, err := LoadModel(t.Train.Init)
	if err != nil {
		return nil, fmt.Errorf("--init: %w", err)
	}
	if note != "" {
		t.note("%s", note)
	}
	t.record.InitDigest = source.Digest()
	t.input = source
	return source, nil
}

// newModel builds the map, with what it can take over from a source, which may be nil.
func (t *training) newModel(source *model.Model) (*model.Model, error) {
	m, err := model.New(t.Theory, t.Train.Spec, t.options.Seed)
	if err == nil && source != nil {
		err = m.StartFrom(source)
	}
	if err != nil {
		return nil, err
	}
	if source != nil && source.Spec.Table != m.Spec.Table {
		t.note("the model of --init has --table=%v, and its weights mean nothing to this map, which starts afresh",
			source.Spec.Table)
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
		t.record.Train.Loss = stats.Number(p.Loss)
		if t.history != nil {
			err = t.history.add(p)
		}
		meter.show(p)
		t.tick()

		// The ranks must fail, stop and save together, so each does what any of them wants to.
		const failed, stop, due = 0, 1, 2
		isDue := every > 0 && p.Step%every == 0 || every == 0 && !now.Before(next)
		carried, voteErr := comm.Any(t.Group, err != nil, ctx.Err() != nil, isDue)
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
			return t.interrupted(fmt.Sprintf("at step %d of %d", p.Step, steps))
		case carried[due]:
			if err := t.checkpoint(); err != nil {
				return err
			}
			next = time.Now().Add(t.interval(time.Since(now)))
		}
	}
	if t.memory == nil {
		meter.Announce("writing " + CheckpointFile)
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

// checkpoint brings the summary up to date and saves. It writes the checkpoint last, so that the
// other files are never behind it.
func (t *training) checkpoint() error {
	summary := &t.record.Train
	summary.Device = t.Backend.Name()
	summary.Seconds = t.earlier + time.Since(t.began).Seconds()
	if n := len(t.durations); n > 0 {
		sorted := slices.Sorted(slices.Values(t.durations))
		summary.SecondsPerStep = stats.Number((sorted[(n-1)/2] + sorted[n/2]) / 2)
	}
	return t.inFolder(func() error {
		if err := t.history.file.Sync(); err != nil {
			return err
		}
		if err := t.saveRecord(); err != nil {
			return err
		}
		return t.trainer.SaveCheckpoint(t.path(CheckpointFile))
	})
}

// exported returns the trained map on every rank. It reads that back from its file, as the sample command would.
func (j *Job) exported() (*model.Model, error) {
	if j.memory != nil {
		return j.memory.trained, nil
	}
	m, err := model.Load(j.path(ModelFile))
	return m, comm.Agree(j.Group, err)
}
