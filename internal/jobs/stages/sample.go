package stages

import (
	"context"
	"errors"

	"trimap/internal/jobs/stages/internal/result"
	"trimap/internal/progress"
	"trimap/internal/table"
	"trimap/sampler"
)

// sample runs the chain, on the map that the training has exported or that the job was given.
func (j *Job) sample(ctx context.Context, res *result.Result) (err error) {
	if m := j.Sample.Model; j.Train == nil && m != nil {
		res.Model, res.ModelDigest = m, m.Digest()
		j.input = m
	}
	o := j.Sample.Options
	if err := j.begin(); err != nil {
		return err
	}
	if err := j.allowRetries(); err != nil {
		return err
	}
	j.noteRepeatedSeed()
	verb := "sampling"
	if j.start.Chain {
		verb = "resuming the chain"
	}
	progress.Announce(j.Log, "%s%s: %s, %s samples after %s of burn-in",
		verb, Within(j.Dir()), o.Method, table.Count(o.Samples), table.Count(o.BurnIn))

	meter := progress.New(j.Log, "sample", o.BurnIn+o.Samples)
	defer meter.Close()
	drawing := false
	o.Dir, o.Resume = j.Dir(), j.start.Chain
	o.Announce = func(stage string) {
		meter.Announce(stage)
		j.tick()
	}
	o.Progress = func(done, _ int) {
		if !drawing && j.start.Chain {
			j.reopenChain()
		}
		drawing = true
		meter.Update(done, "")
		j.tick()
	}
	var chain *sampler.Result
	if res.Model != nil {
		chain, err = sampler.IMH(ctx, j.Backend, j.Group, res.Model, o)
	} else {
		chain, err = sampler.Baseline(ctx, j.Group, j.Theory, o)
	}
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return j.interrupted("while sampling")
	}
	if err != nil {
		return err
	}
	res.AddSample(chain)
	return nil
}

// reopenChain follows the first steps of a resumed chain, which may be a longer one than
// the folder's settings and its result describe. publish writes both again, and
// reports a folder that cannot be changed.
func (j *Job) reopenChain() {
	j.clock.running = true
	j.saveClock()
	_ = j.folder.Remove(ResultFile)
	_ = j.saveSettings()
}
