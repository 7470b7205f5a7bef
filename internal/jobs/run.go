package jobs

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"trimap/comm"
	"trimap/internal/config"
	"trimap/internal/fault"
	"trimap/internal/jobs/settings"
	"trimap/internal/jobs/stages"
	"trimap/internal/rundir"
	"trimap/internal/theories"
	"trimap/lattice"
	"trimap/mcmc"
	"trimap/model"
	"trimap/sampler"
)

// Run trains a map, and samples with it. Like the other jobs, it also returns the folder that it wrote.
func Run(ctx context.Context, r Request) (res *stages.Result, dir string, err error) {
	return r.train(ctx, "run")
}

// Train trains a map.
func Train(ctx context.Context, r Request) (res *stages.Result, dir string, err error) {
	return r.train(ctx, "train")
}

func (r Request) train(ctx context.Context, command string) (*stages.Result, string, error) {
	var begun *settings.Begun
	if r.Bool("resume") && r.Group.Rank() == 0 {
		begun = r.findBegun(command)
	}
	if err := comm.Share(r.Group, &begun); err != nil {
		return nil, "", err
	}
	j, err := r.Resolve(command, begun)
	if err != nil {
		return nil, "", err
	}
	j.Backend, err = r.open(smallRun(j, r.resumedFolder(j)))
	if err == nil && begun == nil {
		err = r.FillDevice(&j.Train.Options, j.Theory, j.Backend, r.Group)
	}
	if err != nil {
		return nil, "", err
	}
	return r.execute(ctx, j)
}

// Resolve returns the job of the command run or train, still without a backend. begun is the training
// that it resumes, or nil.
func (r Request) Resolve(command string, begun *settings.Begun) (j *stages.Job, err error) {
	var init *model.Spec
	if begun == nil && r.IsSet("init") {
		if m, _, err := stages.LoadModel(r.String("init")); err == nil { // The training reports a bad file.
			init = &m.Spec
		}
	}
	j = r.newJob(command)
	j.Train, err = r.Training(r.Theory, begun, init)
	if err == nil && command == "run" {
		j.Sample = new(stages.Sampling)
		j.Sample.Options, err = r.Sampling(j.Threads)
	}
	if err != nil {
		return nil, err
	}
	return j, r.describe(j)
}

// findBegun looks for the training in --out, or else for the newest one under runs/ that this
// request would make or extend.
func (r Request) findBegun(command string) *settings.Begun {
	would := func(fits func(*stages.Job, string) bool) func(string) bool {
		return func(dir string) bool {
			j, err := r.Resolve(command, stages.BegunIn(dir))
			return err == nil && fits(j, dir)
		}
	}
	dir := r.String("out")
	if dir == "" {
		dir = stages.Newest(command, would((*stages.Job).Made), would(stages.Extends))
	}
	if dir == "" {
		return nil
	}
	return stages.BegunIn(dir)
}

// Sample runs a chain on the map of --model, or a baseline chain.
func Sample(ctx context.Context, r Request) (res *stages.Result, dir string, err error) {
	j := r.newJob("sample")
	j.Sample = new(stages.Sampling)
	j.Sample.Options, err = r.Sampling(j.Threads)
	switch {
	case err != nil:
	case r.Method().Weighted:
		err = r.prepareFlow(j)
	default:
		err = r.prepareBaseline(j)
	}
	if err != nil {
		return nil, "", err
	}
	return r.execute(ctx, j)
}

// prepareFlow gives a chain its model, its theory and its backend.
func (r Request) prepareFlow(j *stages.Job) error {
	path := r.String("model")
	if path == "" {
		needsModel := func(name string) bool { return theories.Method(name).Weighted }
		return fault.Input("sample needs --model FILE, a map from trimap train, or else --method %s",
			fault.OneOf(slices.DeleteFunc(theories.MethodNames(), needsModel)))
	}
	m, note, err := stages.LoadModel(path)
	if err = comm.Agree(r.Group, err); err != nil {
		return err
	}
	if note != "" {
		fmt.Fprintf(r.Log, "note: %s\n", note)
	}
	if r.Theory != (lattice.Theory{}) && r.Theory.Reduced() != m.Theory.Reduced() {
		return fault.Flag("model", path, "is a map for another theory (%s), and not for %s", m.Theory, r.Theory)
	}
	j.Theory = m.Theory
	j.Sample.Model, j.Sample.ModelPath = m, path
	if err := cmp.Or(r.CheckAgainstModel(m.Theory), r.describe(j)); err != nil {
		return err
	}
	j.Backend, err = r.open(smallChain(j, r.resumedFolder(j)))
	return err
}

// prepareBaseline checks a chain that needs no map. A method with a burn-in of its own had the usual one
// in format 1, and a chain that began with that keeps it when it is resumed.
func (r Request) prepareBaseline(j *stages.Job) error {
	o := &j.Sample.Options
	if err := mcmc.Check(j.Theory, o.Method); err != nil {
		return err
	}
	own := r.Method().BurnIn
	if !r.Bool("resume") || r.IsSet("burn-in") || own == 0 {
		return nil
	}
	dirs := rundir.Made(j.Command)
	if j.Out != "" {
		dirs = []string{j.Out}
	}
	o.BurnIn = sampler.DefaultOptions().BurnIn
	if err := r.describe(j); err != nil {
		return err
	}
	if !slices.ContainsFunc(dirs, func(dir string) bool { return stages.Extends(j, dir) }) {
		o.BurnIn = own
	}
	return comm.Share(r.Group, &o.BurnIn)
}

// newJob returns a job without its stages.
func (r Request) newJob(command string) *stages.Job {
	j := &stages.Job{
		Group: r.Group, LocalRanks: r.LocalRanks, Threads: r.Threads(r.Cores), Log: r.Log,
		Command: command, Version: Version(), Theory: r.Theory,
		Out: r.String("out"), Force: r.Bool("force"), Resume: r.Bool("resume"),
	}
	if r.NoFolder {
		stages.WithoutFolder(j, nil)
	}
	return j
}

// describe sets the text of a job's settings file.
func (r Request) describe(j *stages.Job) (err error) {
	f := settings.NewFile(j.Theory)
	_, input := j.InputName()
	if j.Train != nil {
		f.AddTraining(j.Train, input, j.Sample != nil)
	}
	if s := j.Sample; s != nil {
		f.Add(j.Train == nil, "method", s.Options.Method)
		f.Add(s.ModelPath != "", "model", input)
		f.AddSampling(s.Options)
	}
	f.Add(true, "seed", r.Seed())
	f.AddGiven(r.Values, "threads", "device")
	j.Settings, err = config.Encode(j.Command, j.Version, f)
	return err
}

// execute runs a job whose settings are final.
func (r Request) execute(ctx context.Context, j *stages.Job) (*stages.Result, string, error) {
	if err := r.describe(j); err != nil {
		return nil, "", err
	}
	j.Fallback = r.Devices.Replace
	stages.CountFrom(j, r.Began)
	res, err := j.Run(ctx)
	return res, j.Dir(), err
}
