package run

import (
	"cmp"
	"fmt"
	"os"

	"trimap/comm"
	"trimap/graph"
	"trimap/internal/machine"
	"trimap/kernels"
	"trimap/model"
	"trimap/sampler"
)

// CheckMemory refuses a job that this machine has no room for. It needs nothing
// built, and so answers at once.
func (j *Job) CheckMemory() error {
	switch {
	case j.Train != nil:
		return j.checkPlan(model.Outline(j.Theory, j.Train.Spec))
	case j.Sample.Model != nil:
		return j.checkPlan(j.Sample.Model.Plan)
	}
	return j.checkPlan(nil)
}

// checkPlan checks all stages before the first, so that a night's training is
// not followed by a chain that cannot start.
func (j *Job) checkPlan(p kernels.Plan) error {
	var training, evaluation, sampling error
	if j.Train != nil {
		_, batch := comm.Split(cmp.Or[comm.Group](j.Group, comm.Solo{}), j.Train.Options.Batch)
		training = graph.CheckTraining(j.Backend, j.Theory, p, batch, j.LocalRanks)
		evaluation = sampler.CheckEvaluation(j.Backend, j.Theory, p, fullEvaluation, j.LocalRanks)
	}
	if j.Sample != nil {
		sampling = sampler.CheckMemory(j.Backend, j.Theory, p, j.Sample.Options, j.LocalRanks)
	}
	return machine.Greatest(training, evaluation, sampling)
}

// checkDisk refuses a run whose files cannot fit, before its training and not after.
func (j *Job) checkDisk() error {
	var bytes int64
	if j.Train != nil && !j.start.Trained && (!j.start.Checkpoint || !j.folder.Has(ModelFile)) {
		// A new checkpoint lies beside the model or the old checkpoint.
		p := model.Outline(j.Theory, j.Train.Spec)
		bytes += graph.CheckpointBytes(p) + 4*int64(p.Parameters()) + historyRowBytes*int64(j.Train.Options.Steps)
	}
	if path, name := j.InputName(); name != "" && !j.folder.Has(name) {
		if info, err := os.Stat(path); err == nil {
			bytes += info.Size()
		}
	}
	advice := ""
	if j.Sample != nil && !j.start.Chain {
		bytes += sampler.DiskBytes(j.Theory, j.Sample.Options)
		advice = " lower --samples,"
		if j.Sample.Options.SaveConfigs {
			advice = " lower --samples, leave out --save-configs,"
		}
	}
	if free, known := machine.FreeDisk(j.Dir()); known && bytes > free {
		return fmt.Errorf("no space for this run: it needs about %s, and the disk of %s has %s free;%s free some space or choose another --out",
			machine.Bytes(bytes), j.Dir(), machine.Bytes(free), advice)
	}
	return nil
}
