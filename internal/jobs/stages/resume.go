package stages

import (
	"fmt"
	"math"
	"path/filepath"

	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/jobs/stages/internal/result"
	"trimap/sampler/stats"
)

// readRecord starts train.json, or takes over that of the run being resumed.
func (t *training) readRecord() error {
	if t.memory != nil && t.start.Checkpoint {
		return nil // a retry, whose record is still in memory
	}
	o, unknown := t.Train.Options, stats.Number(math.NaN())
	t.record = &record{Format: formatFor(t.Theory, o), Theory: t.Theory, Map: t.Train.Spec, Options: o}
	t.record.Train = result.Train{
		Map: t.Train.Spec.Map, Device: t.Backend.Name(), Steps: o.Steps, Batch: o.Batch, TargetESS: o.TargetESS,
		SecondsPerStep: unknown, Loss: unknown, ESS: unknown,
	}
	if !t.start.Checkpoint && !t.start.Trained {
		return nil
	}
	if err := t.inFolder(t.adoptRecord); err != nil {
		return err
	}
	// The other ranks start from nothing, since JSON leaves out what is zero.
	if t.Group.Rank() != 0 {
		t.record = new(record)
	}
	return comm.Share(t.Group, &[]any{t.record, &t.retargeted})
}

func (t *training) cannotResume(format string, args ...any) error {
	return fault.Input("cannot resume in %s: %s", t.Dir(), fmt.Sprintf(format, args...))
}

// adoptRecord replaces the new record by the stored one, if this job may continue that.
func (t *training) adoptRecord() error {
	old, err := loadRecord(t.path(RecordFile))
	if err != nil && t.start.Checkpoint {
		return nil // the checkpoint alone is enough
	} else if err != nil {
		return err
	}
	o := t.Train.Options
	if o.Retargets(old.Options) {
		switch {
		case t.Train.DefaultTarget && old.Options.TargetESS == 0:
			return t.cannotResume("that training had --steps %d, and this one has not; "+
				"repeat that, or give --target-ess to train on", old.Options.Steps)
		case t.start.Trained:
			return t.cannotResume("%s, and without %s the training cannot go on; start another from it with --init",
				old.differences(t.record), CheckpointFile)
		}
		old = old.retargeted(o)
		t.retargeted = true
	}
	switch differences := old.differences(t.record); {
	case differences != "" && t.start.Checkpoint && len(old.Retries) == 0:
		return nil // graph.Resume compares the settings with those of the checkpoint
	case differences != "":
		return t.cannotResume("%s", differences)
	case t.start.Trained && old.ModelDigest == "":
		return t.cannotResume("it has no checkpoint, and its training is not recorded as finished; " +
			"add --force to start afresh")
	}
	t.record = old
	return t.checkInit()
}

// checkInit refuses to resume from another start than the run had. The file
// itself is no longer needed, and may be gone or replaced by this run's own.
func (t *training) checkInit() error {
	had := t.record.InitDigest
	switch {
	case t.Train.Init == "" && had != "":
		return t.cannotResume("that run had --init, and this one has not")
	case t.Train.Init == "":
		return nil
	case had == "":
		return t.cannotResume("this run has --init, and that one had not")
	}
	switch m, _, err := LoadModel(t.Train.Init); {
	case err != nil:
	case m.Digest() == had:
		t.input = m
	case !sameFile(filepath.Dir(modelFile(t.Train.Init)), t.Dir()) && m.Digest() != t.record.ModelDigest:
		return fault.Flag("init", t.Train.Init, "is not the model that the run in %s started from", t.Dir())
	}
	return nil
}
