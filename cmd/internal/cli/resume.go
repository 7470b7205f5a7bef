package cli

import (
	"slices"

	"trimap/comm"
	"trimap/internal/jobs/stages"
	"trimap/internal/rundir"
	"trimap/sampler"
)

// A resumed run keeps what its first command left to defaults that have since changed.

// findBegun looks for the training in --out, or else for the newest one under runs/ that this
// command would make or extend.
func (c *call) findBegun(build func() (*stages.Job, error)) {
	if out := c.String("out"); out != "" {
		c.begun = stages.BegunIn(out)
		return
	}
	for _, fits := range []func(*stages.Job, string) bool{(*stages.Job).Made, (*stages.Job).Extends} {
		for _, dir := range slices.Backward(rundir.Made(c.path)) {
			c.begun = stages.BegunIn(dir)
			j, err := build()
			if err != nil {
				continue
			}
			if j.Settings, err = c.settingsFile(j); err == nil && fits(j, dir) {
				return
			}
		}
	}
	c.begun = nil
}

// keepBurnIn serves a cluster chain that the first release began.
func (c *call) keepBurnIn(j *stages.Job) error {
	o := &j.Sample.Options
	if !c.Bool("resume") || c.IsSet("burn-in") || o.Method != sampler.MethodCluster {
		return nil
	}
	dirs := rundir.Made(c.path)
	if c.IsSet("out") {
		dirs = []string{c.String("out")}
	}
	short := o.BurnIn
	j.Command, o.BurnIn = c.path, sampler.DefaultOptions().BurnIn
	var err error
	if j.Settings, err = c.settingsFile(j); err != nil {
		return err
	}
	if !slices.ContainsFunc(dirs, j.Extends) {
		o.BurnIn = short
	}
	return comm.Share(c.Group, &o.BurnIn)
}
