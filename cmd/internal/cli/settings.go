package cli

import (
	"os"
	"path/filepath"

	"trimap/internal/config"
	"trimap/internal/jobs/stages"
	"trimap/mcmc"
	"trimap/model"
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
func (c *call) settingsFile(j *stages.Job) ([]byte, error) {
	l := theorySettings(j.Theory)
	_, input := j.InputName()
	if t := j.Train; t != nil {
		l.add(true, "map", t.Spec.Map)
		l.add(t.Spec.Ordering != "", "ordering", t.Spec.Ordering)
		l.add(t.Spec.Neighbors != "", "neighbors", t.Spec.Neighbors)
		l.add(t.Spec.Condition != "", "condition", t.Spec.Condition)
		l.add(true, "layers", t.Spec.Layers)
		l.add(true, "hidden", t.Spec.Hidden)
		l.add(t.Spec.Quadrature != 0, "quadrature", t.Spec.Quadrature)
		l.add(t.Spec.Map == model.Multiscale, "taper", t.Spec.Taper)
		l.add(t.Spec.Table || t.Spec.Taper, "table", t.Spec.Table)
		l.add(t.Options.TargetESS != 0, "target-ess", t.Options.TargetESS)
		l.add(true, "steps", t.Options.Steps)
		l.add(t.Options.MinSteps != 0, "min-steps", t.Options.MinSteps)
		l.add(j.Sample != nil && t.DefaultTarget && t.Options.TargetESS != 0, "retries", t.Retries)
		l.add(true, "batch", t.Options.Batch)
		l.add(true, "lr", t.Options.LR)
		l.add(true, "min-lr", t.Options.MinLR)
		l.add(true, "weight-decay", t.Options.WeightDecay)
		l.add(t.Init != "", "init", input)
		l.add(t.CheckpointEvery != 0, "checkpoint-every", t.CheckpointEvery)
	}
	if s := j.Sample; s != nil {
		o := s.Options
		l.add(j.Train == nil, "method", o.Method)
		l.add(s.ModelPath != "", "model", input)
		l.add(true, "samples", o.Samples)
		l.add(true, "burn-in", o.BurnIn)
		l.add(o.Method == sampler.MethodIMH && o.TargetAcceptance == 0, "proposal-scale", o.ProposalScale)
		l.add(o.TargetAcceptance != 0, "target-acceptance", o.TargetAcceptance)
		l.add(mcmc.Hybrid(o.Method), "leapfrog", o.Leapfrog)
		l.add(true, "save-configs", o.SaveConfigs)
		l.add(o.SaveProposals, "save-proposals", true)
	}
	l.add(true, "seed", c.Seed())
	l.add(c.IsSet("threads"), "threads", c.Int("threads"))
	l.add(c.IsSet("device"), "device", c.String("device"))
	return config.Encode(c.path, release(), l)
}

// findModel resolves the path of a model in a settings file that trimap saved. The
// model lies beside the file. The first release saved an absolute path, and where
// that leads nowhere the folders may have moved together.
func findModel(settings, key, path string) string {
	dir := filepath.Dir(settings)
	exists := func(path string) bool {
		_, err := os.Stat(path)
		return err == nil
	}
	if !filepath.IsAbs(path) {
		if beside := filepath.Join(dir, path); exists(beside) {
			return beside
		}
		return path
	}
	name, sibling := filepath.Base(path), filepath.Join(dir, "..", filepath.Base(filepath.Dir(path)))
	for _, moved := range []string{filepath.Join(dir, name), filepath.Join(sibling, name)} {
		if !exists(path) && stages.StartedFrom(dir, moved, key == "init") {
			return moved
		}
	}
	return path
}
