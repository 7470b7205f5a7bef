package run

import (
	"context"
	"errors"
	"fmt"

	"trimap/internal/progress"
	"trimap/internal/table"
	"trimap/run/internal/result"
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
	verb := "sampling"
	if j.start.Chain {
		verb = "resuming the chain"
	}
	fmt.Fprintf(j.Log, "%s in %s: %s, %s samples after %s of burn-in\n", verb, j.Dir(), o.Method, table.Count(o.Samples), table.Count(o.BurnIn))

	var meter *progress.Meter
	o.Dir, o.Resume = j.Dir(), j.start.Chain
	o.Progress = func(done, total int) {
		if meter == nil {
			meter = progress.New(j.Log, "sample", total)
		}
		meter.Update(done, "")
	}
	var chain *sampler.Result
	if m != nil {
		chain, err = sampler.IMH(ctx, j.Backend, j.Group, m, o)
	} else {
		chain, err = sampler.Baseline(ctx, j.Group, j.Theory, o)
	}
	if meter != nil {
		meter.Close()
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
