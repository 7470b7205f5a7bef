package cli

import (
	"cmp"
	"fmt"

	"trimap/graph"
	"trimap/internal/fault"
	"trimap/internal/jobs/stages"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler"
)

// override sets *dst to a flag's value, if the user gave one.
func override[T any](c *call, name string, dst *T) {
	if c.IsSet(name) {
		*dst = get[T](c, name)
	}
}

// spec reads and checks mapFlags.
func (c *call) spec(t lattice.Theory) (model.Spec, error) {
	s, err := model.DefaultSpec(c.String("map"), t)
	if err != nil {
		return s, err
	}
	if s.Map == model.Multiscale {
		s = c.multiscaleDefaults(t, s)
	} else if err := c.exclude("map", fmt.Sprintf("to --map %s; it is a setting of --map multiscale", s.Map), "taper", "table"); err != nil {
		return s, err
	}
	if s.Map != model.Paper {
		unused := []string{"ordering", "condition", "quadrature"}
		if s.Map == model.RealNVP {
			unused = append(unused, "neighbors")
		}
		if err := c.exclude("map", fmt.Sprintf("to --map %s; it is a setting of --map paper", s.Map), unused...); err != nil {
			return s, err
		}
	}
	override(c, "ordering", &s.Ordering)
	override(c, "neighbors", &s.Neighbors)
	override(c, "condition", &s.Condition)
	override(c, "layers", &s.Layers)
	override(c, "hidden", &s.Hidden)
	override(c, "quadrature", &s.Quadrature)
	return s, s.Validate(t)
}

// multiscaleDefaults fits the default map to --taper, to the model of --init, and to
// the run that is resumed.
func (c *call) multiscaleDefaults(t lattice.Theory, s model.Spec) model.Spec {
	var from *model.Spec
	if c.begun != nil {
		from = &c.begun.Spec
	} else if start, _, err := stages.LoadModel(c.String("init")); err == nil { // the run reports a bad file
		from = &start.Spec
	}
	taper := from == nil || from.Taper || from.Map != model.Multiscale
	if chosen, ok := c.settings["taper"]; ok {
		taper = chosen.value.(bool)
	}
	if !taper {
		s = model.Untapered(t)
	}
	if from != nil && c.String("init") != "" {
		s = s.Holding(*from)
	}
	s.Taper = taper
	if c.begun != nil {
		s.Table = c.begun.Spec.Table
	}
	if chosen, ok := c.settings["table"]; ok {
		s.Table = chosen.value.(bool)
	}
	return s
}

// trainOptions reads and checks the optimizer's part of trainFlags.
func (c *call) trainOptions(t lattice.Theory, s model.Spec) (graph.Options, error) {
	o := graph.DefaultOptions(t, s)
	o.Seed = c.Seed()
	if c.IsSet("target-ess") && c.Float("target-ess") == 0 {
		return o, fault.Flag("target-ess", 0, "must be a fraction between 0 and 1, such as 0.9")
	}
	if c.typed("steps") && !c.typed("target-ess") { // flags win over the file, and alone it is exact
		delete(c.settings, "target-ess")
		if !c.typed("min-steps") {
			delete(c.settings, "min-steps")
		}
	}
	if c.IsSet("target-ess") {
		o = o.Towards(c.Float("target-ess"))
	} else if !c.IsSet("steps") && o.Optimizer == graph.SOAP {
		o = o.ForSamples(t, s, max(cmp.Or(c.Int("samples"), sampler.DefaultOptions().Samples), 1))
		if c.begun != nil && c.begun.Options.TargetESS > 0 {
			o.TargetESS, o.Steps, o.MinSteps = c.begun.Options.TargetESS, c.begun.Options.Steps, c.begun.Options.MinSteps
		}
	}
	if c.begun != nil && o.Optimizer == graph.SOAP { // its device may have chosen it
		o.Batch = c.begun.Options.Batch
	}
	override(c, "steps", &o.Steps)
	override(c, "min-steps", &o.MinSteps)
	override(c, "batch", &o.Batch)
	override(c, "lr", &o.LR)
	o.MinLR = min(o.MinLR, o.LR)
	override(c, "min-lr", &o.MinLR)
	override(c, "weight-decay", &o.WeightDecay)
	return o, o.Validate()
}

// training reads the flags of the first stage.
func (c *call) training(t lattice.Theory) (*stages.Training, error) {
	s, err := c.spec(t)
	if err != nil {
		return nil, err
	}
	o, err := c.trainOptions(t, s)
	if err != nil {
		return nil, err
	}
	every := c.Int("checkpoint-every")
	if every < 0 {
		return nil, fault.Flag("checkpoint-every", every, "must be at least 1, or 0 for about once a minute")
	}
	training := &stages.Training{Spec: s, Options: o, Init: c.String("init"), CheckpointEvery: every}
	// A saved file writes a default target out, and marks it as such by its retries.
	training.DefaultTarget = !c.IsSet("target-ess") || c.IsSet("retries") && !c.typed("target-ess") && !c.typed("steps")
	training.Retries, err = c.retries(training)
	return training, err
}

// retries reads --retries, which only a training towards its default target has.
func (c *call) retries(t *stages.Training) (int, error) {
	retries := stages.MostRetries
	override(c, "retries", &retries)
	switch {
	case retries < 0 || retries > stages.MostRetries:
		return 0, fault.Flag("retries", retries, "must be from 0 to %d", stages.MostRetries)
	case t.DefaultTarget && t.Options.TargetESS > 0:
		return retries, nil
	case c.typed("retries") && retries > 0:
		return 0, c.reject("to a training that --steps, --target-ess or the map has fixed", "retries")
	}
	return 0, nil
}

// sampling reads the flags of the second stage.
func (c *call) sampling(method string) (*stages.Sampling, error) {
	var unused []string
	switch method {
	case sampler.MethodIMH:
		unused = []string{"leapfrog"}
	case sampler.MethodHMC, sampler.MethodWinding:
		unused = []string{"model", "proposal-scale", "save-proposals"}
	case sampler.MethodCluster:
		unused = []string{"model", "proposal-scale", "save-proposals", "target-acceptance", "leapfrog"}
	}
	if err := c.exclude("method", "to --method "+method, unused...); err != nil {
		return nil, err
	}
	if c.IsSet("proposal-scale") && c.IsSet("target-acceptance") {
		winner, loser := "target-acceptance", "proposal-scale"
		if c.typed(loser) && !c.typed(winner) {
			winner, loser = loser, winner
		}
		if err := c.exclude(winner, "beside --"+winner+": the scale is either fixed or tuned", loser); err != nil {
			return nil, err
		}
	}

	o := sampler.DefaultOptions()
	o.Method, o.Seed, o.Threads = method, c.Seed(), c.Threads()
	o.Samples, o.BurnIn, o.SaveConfigs = c.Int("samples"), c.Int("burn-in"), c.Bool("save-configs")
	o.SaveProposals = c.Bool("save-proposals")
	if method == sampler.MethodCluster && !c.IsSet("burn-in") {
		o.BurnIn = sampler.ClusterBurnIn
	}
	override(c, "proposal-scale", &o.ProposalScale)
	override(c, "target-acceptance", &o.TargetAcceptance)
	override(c, "leapfrog", &o.Leapfrog)
	if c.IsSet("target-acceptance") && o.TargetAcceptance == 0 {
		return nil, fault.Flag("target-acceptance", 0, "must be a fraction between 0 and 1, such as 0.5")
	}
	return &stages.Sampling{Options: o}, o.Validate()
}
