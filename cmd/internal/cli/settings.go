package cli

import (
	"path/filepath"

	"trimap/internal/config"
	"trimap/run"
	"trimap/sampler"
)

type settingList []config.Entry

func (l *settingList) add(applies bool, name string, value any) {
	if applies {
		*l = append(*l, config.Entry{Name: name, Value: value})
	}
}

// settingsFile encodes every flag that applies to a job, with defaults written
// out, so that the file repeats the run after the defaults have changed. Where
// the results go and how they are printed is left to the next command.
func (c *call) settingsFile(j *run.Job) ([]byte, error) {
	l := theorySettings(j.Theory)
	if t := j.Train; t != nil {
		l.add(true, "map", t.Spec.Map)
		l.add(t.Spec.Ordering != "", "ordering", t.Spec.Ordering)
		l.add(t.Spec.Neighbors != "", "neighbors", t.Spec.Neighbors)
		l.add(t.Spec.Condition != "", "condition", t.Spec.Condition)
		l.add(true, "layers", t.Spec.Layers)
		l.add(true, "hidden", t.Spec.Hidden)
		l.add(t.Spec.Quadrature != 0, "quadrature", t.Spec.Quadrature)
		l.add(true, "steps", t.Options.Steps)
		l.add(true, "batch", t.Options.Batch)
		l.add(true, "lr", t.Options.LR)
		l.add(true, "min-lr", t.Options.MinLR)
		l.add(true, "weight-decay", t.Options.WeightDecay)
		l.add(t.Init != "", "init", absolute(t.Init))
		l.add(t.CheckpointEvery != 0, "checkpoint-every", t.CheckpointEvery)
	}
	if s := j.Sample; s != nil {
		o := s.Options
		l.add(j.Train == nil, "method", o.Method)
		l.add(s.ModelPath != "", "model", absolute(s.ModelPath))
		l.add(true, "samples", o.Samples)
		l.add(true, "burn-in", o.BurnIn)
		l.add(o.Method == sampler.MethodIMH && o.TargetAcceptance == 0, "proposal-scale", o.ProposalScale)
		l.add(o.TargetAcceptance != 0, "target-acceptance", o.TargetAcceptance)
		l.add(o.Method == sampler.MethodHMC, "leapfrog", o.Leapfrog)
		l.add(true, "save-configs", o.SaveConfigs)
	}
	l.add(true, "seed", c.Seed())
	l.add(c.IsSet("threads"), "threads", c.Int("threads"))
	l.add(c.IsSet("device"), "device", c.String("device"))
	return config.Encode(c.path, release(), l)
}

// absolute lets the file be used from any folder.
func absolute(path string) string {
	if abs, err := filepath.Abs(path); err == nil {
		return abs
	}
	return path
}
