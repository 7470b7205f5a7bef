package stages

import (
	"cmp"
	"fmt"
	"os"

	"trimap/comm"
	"trimap/graph"
	"trimap/internal/machine"
	"trimap/internal/maps"
	"trimap/kernels"
	"trimap/model"
	"trimap/sampler"
)

// CheckMemory refuses a job that this machine has no room for. It answers at once,
// unless the job comes near the limit and its plan is quick to build.
func (j *Job) CheckMemory() error {
	switch {
	case j.Train != nil:
		return j.checkNewMap()
	case j.Sample.Model != nil:
		return j.checkPlan(j.Sample.Model.Plan)
	}
	return j.checkPlan(nil)
}

// checkNewMap goes by the outline where that leaves no doubt. Some maps' outlines only guess the number
// of weights, so a closer case needs the plan itself.
func (j *Job) checkNewMap() error {
	const (
		// margin leaves no doubt, since a plan needs at most twice what its outline says.
		margin = 3
		// A plan of up to so many entries in its contexts is built in seconds, with so many bytes for each.
		mostEntries, entryBytes = 1 << 22, 32
	)
	outline := model.Outline(j.Theory, j.Train.Spec)
	larger := *outline
	larger.N, larger.Weights = margin*outline.N, margin*outline.Weights
	entries := float64(outline.N) * (outline.Context + 1)
	quick := maps.Of(j.Theory, j.Train.Spec).Kind().RoughOutline && entries <= mostEntries
	if !quick || j.checkPlan(&larger) == nil || entryBytes*entries > float64(machine.Available()) {
		return j.checkPlan(outline)
	}
	plan, err := model.NewPlan(j.Theory, j.Train.Spec)
	if err != nil {
		return err
	}
	return j.checkPlan(plan)
}

// checkPlan checks all stages before the first, so that a night's training is
// not followed by a chain that cannot start.
func (j *Job) checkPlan(p kernels.Plan) error {
	var training, evaluation, sampling error
	if j.Train != nil {
		_, batch := comm.Split(cmp.Or[comm.Group](j.Group, comm.Solo{}), j.Train.Options.Batch)
		m := &model.Model{Theory: j.Theory, Spec: j.Train.Spec, Plan: p}
		training = graph.CheckTraining(j.Backend, m, batch, j.LocalRanks)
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
			advice += " leave out --save-configs,"
		}
		if j.Sample.Options.SaveProposals {
			advice += " leave out --save-proposals,"
		}
	}
	if free, known := machine.FreeDisk(j.Dir()); known && bytes > free {
		return fmt.Errorf("no space for this run: it needs about %s, and the disk of %s has %s free;"+
			"%s free some space or choose another --out",
			machine.Bytes(bytes), j.Dir(), machine.Bytes(free), advice)
	}
	return nil
}
