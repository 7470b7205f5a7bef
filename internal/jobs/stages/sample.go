package stages

import (
	"context"
	"errors"

	"trimap/internal/jobs/stages/internal/result"
	"trimap/internal/progress"
	"trimap/internal/table"
	"trimap/sampler"
)

// sample runs the chain. After a training it reads the map from the exported
// file, as the sample command would.
func (j *Job) sample(ctx context.Context, res *result.Result) (err error) {
	m, o := j.Sample.Model, j.Sample.Options
	if j.Train != nil {
		if m, err = j.exported(); err != nil {
			return err
		}
	} else if m != nil {
		res.ModelDigest, j.input = m.Digest(), m
	}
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
	progress.Announce(j.Log, "%s in %s: %s, %s samples after %s of burn-in",
		verb, j.Dir(), o.Method, table.Count(o.Samples), table.Count(o.BurnIn))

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
	if m != nil {
		chain, err = sampler.IMH(ctx, j.Backend, j.Group, m, o)
	} else {
		chain, err = sampler.Baseline(ctx, j.Group, j.Theory, o)
	}
	if errors.Is(err, context.Canceled) {
		return j.interrupted("while sampling, and saved")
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
