package settings

import (
	"strings"

	"trimap/internal/config"
	"trimap/internal/maps"
	"trimap/internal/theories"
	"trimap/lattice"
	"trimap/sampler"
)

// File lists the settings that a folder saves. It writes the defaults out, so that it repeats the run after
// they have changed. Where the results go and how they are printed is left to the next command.
type File []config.Entry

// NewFile starts with a theory.
func NewFile(t lattice.Theory) (f File) {
	for _, s := range t.Stated() {
		if c, ok := s.Value.(lattice.Coefficients); ok {
			s.Value = c.List()
		}
		f.Add(true, s.Flag, s.Value)
	}
	return f
}

// Add adds a setting, if it applies.
func (f *File) Add(applies bool, name string, value any) {
	if applies {
		*f = append(*f, config.Entry{Name: name, Value: value})
	}
}

// AddGiven adds those of the named flags that the user gave.
func (f *File) AddGiven(v Values, names ...string) {
	for _, name := range names {
		f.Add(v.IsSet(name), name, v[name].Is)
	}
}

// AddTraining adds the first stage. init is the name that the model of --init has in the folder.
func (f *File) AddTraining(t *Training, init string, chainFollows bool) {
	s, o := t.Spec, t.Options
	f.Add(true, "map", s.Map)
	f.Add(s.Ordering != "", "ordering", s.Ordering)
	f.Add(s.Neighbors != "", "neighbors", s.Neighbors)
	f.Add(s.Condition != "", "condition", s.Condition)
	f.Add(true, "layers", s.Layers)
	f.Add(true, "hidden", s.Hidden)
	f.Add(s.Quadrature != 0, "quadrature", s.Quadrature)
	f.Add(maps.Named(s.Map).Uses("taper"), "taper", s.Taper)
	f.Add(s.Table || s.Taper, "table", s.Table)
	f.Add(o.TargetESS != 0, "target-ess", o.TargetESS)
	f.Add(true, "steps", o.Steps)
	f.Add(o.MinSteps != 0, "min-steps", o.MinSteps)
	f.Add(chainFollows && t.DefaultTarget && o.TargetESS != 0, "retries", t.Retries)
	f.Add(true, "batch", o.Batch)
	f.Add(true, "lr", o.LR)
	f.Add(true, "min-lr", o.MinLR)
	f.Add(true, "weight-decay", o.WeightDecay)
	f.Add(t.Init != "", "init", init)
	f.Add(t.CheckpointEvery != 0, "checkpoint-every", t.CheckpointEvery)
}

// AddSampling adds the second stage, but for its method and its model.
func (f *File) AddSampling(o sampler.Options) {
	method := theories.Method(o.Method)
	f.Add(true, "samples", o.Samples)
	f.Add(true, "burn-in", o.BurnIn)
	f.Add(method.Reads("proposal-scale") && o.TargetAcceptance == 0, "proposal-scale", o.ProposalScale)
	f.Add(o.TargetAcceptance != 0, "target-acceptance", o.TargetAcceptance)
	f.Add(method.Reads("leapfrog"), "leapfrog", o.Leapfrog)
	f.Add(true, "save-configs", o.SaveConfigs)
	f.Add(o.SaveProposals, "save-proposals", true)
}

// Saved returns the values in a file that trimap has saved, as text and by their flags.
func Saved(file []byte) map[string]string {
	values := map[string]string{}
	for line := range strings.Lines(string(file)) {
		key, value, isSetting := strings.Cut(line, "=")
		if isSetting && !strings.HasPrefix(line, "#") {
			values[config.Name(key)] = strings.Trim(strings.TrimSpace(value), "'")
		}
	}
	return values
}

// Deciding is Saved without the values that a resume may change. Of those that name a model it keeps the key.
func Deciding(file []byte) map[string]string {
	values := Saved(file)
	for key, value := range values {
		switch {
		case key == "threads" || key == "device" || key == "checkpoint-every" || key == "retries":
			delete(values, key)
		case key == "taper" && value == "false": // Format 1 leaves that unsaid.
			delete(values, key)
		case key == "model" || key == "init":
			values[key] = ""
		}
	}
	return values
}
