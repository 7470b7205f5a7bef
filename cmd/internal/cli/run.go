package cli

import (
	"cmp"
	"fmt"
	"path/filepath"
	"runtime/debug"
	"slices"

	"trimap/cmd/internal/device"
	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/jobs/stages"
	"trimap/kernels"
	"trimap/mcmc"
	"trimap/sampler"
)

func init() {
	register(command{
		name:    "run",
		summary: "train a map, then sample from the exported file",
		details: `Trains a triangular map for a scalar or a gauge field by reverse KL, exports it, and uses it as the
proposal of an independence Metropolis-Hastings chain. Prints the observables with errors, and writes
the model, the chain, result.json and report.html into the run's folder.

With --resume, more --samples extend the chain, and another --target-ess continues the training.`,
		examples: []string{
			"trimap run",
			"trimap run --action albergo --size 32 --lambda 4.572 --out runs/L32 --resume",
			"trimap run --map paper --action albergo",
			"trimap run --action hopping --kappa 0.25 --lambda 0.02 --json",
			"trimap run --action u1 --beta 4 --size 16",
			"trimap run --action schwinger --beta 2 --kappa 0.265 --size 16",
			"trimap run --config runs/L32/settings.toml --seed 2",
		},
		flags:      runFlags(),
		collective: true,
		run:        func(c *call) error { return trainThen(c, true) },
	})
	register(command{
		name:    "train",
		summary: "train a map and export it",
		details: `Trains a map for a scalar or a gauge field, and writes model.safetensors, train.csv and
checkpoint.safetensors. Sample from the model with trimap sample.

With --resume, another --target-ess continues the training, or ends it if the map already meets that.`,
		examples: []string{
			"trimap train --action albergo --size 16 --lambda 4.572 --out runs/L16",
			"trimap train --action albergo --size 32 --lambda 4.572 --init runs/L16",
			"trimap train --action schwinger --beta 2 --kappa 0.265 --target-ess 0.7",
		},
		flags:      slices.Concat(theoryFlags, mapFlags, trainFlags, commonFlags, resumeFlag),
		collective: true,
		run:        func(c *call) error { return trainThen(c, false) },
	})
	register(command{
		name:    "sample",
		summary: "run a chain on a trained map, or a baseline such as HMC",
		details: `Prints the observables with errors, and writes result.json, chain.csv and report.html.

With --resume, more --samples extend the chain, finished or not.`,
		examples: []string{
			"trimap sample --model runs/L16 --samples 1e6 --seed 2",
			"trimap sample --model runs/L16/model.safetensors --save-configs --out runs/ensemble",
			"trimap sample --method hmc --action albergo --size 16 --lambda 4.572",
			"trimap sample --method hmc-winding --action u1 --beta 4 --size 16",
		},
		flags:      sampleCommandFlags(),
		collective: true,
		run:        sample,
	})
}

// trainThen is train, or with thenSample run.
func trainThen(c *call, thenSample bool) error {
	build := func() (j *stages.Job, err error) {
		j = &stages.Job{Command: c.path}
		if j.Theory, err = c.theory(); err != nil {
			return nil, err
		}
		if j.Train, err = c.training(j.Theory); err == nil && thenSample {
			j.Sample, err = c.sampling(sampler.MethodIMH)
		}
		return j, err
	}
	c.begun = nil
	if c.Bool("resume") && c.Group.Rank() == 0 {
		c.findBegun(build)
	}
	if err := comm.Share(c.Group, &c.begun); err != nil {
		return err
	}
	j, err := build()
	if err != nil {
		return err
	}
	return c.execute(j)
}

func sample(c *call) (err error) {
	var j stages.Job
	method := c.String("method")
	if j.Sample, err = c.sampling(method); err != nil {
		return err
	}
	if method != sampler.MethodIMH {
		if j.Theory, err = c.theory(); err != nil {
			return err
		}
		if err := cmp.Or(mcmc.Check(j.Theory, method), c.cpuOnly(method)); err != nil {
			return err
		}
		if err := c.keepBurnIn(&j); err != nil {
			return err
		}
		return c.execute(&j)
	}
	j.Sample.ModelPath = c.String("model")
	if j.Sample.ModelPath == "" {
		return fault.Input("sample needs --model FILE, a map from trimap train, or else --method hmc, cluster or hmc-winding")
	}
	var note string
	j.Sample.Model, note, err = stages.LoadModel(j.Sample.ModelPath)
	if err = comm.Agree(c.Group, err); err != nil {
		return err
	}
	if note != "" {
		fmt.Fprintf(c.Log, "note: %s\n", note)
	}
	j.Theory = j.Sample.Model.Theory
	if err := c.theoryFromModel(j.Theory); err != nil {
		return err
	}
	return c.execute(&j)
}

func (c *call) cpuOnly(method string) error {
	name := c.String("device")
	if err := device.Validate(name); err != nil || name == "auto" || name == "cpu" {
		return err
	}
	return c.exclude("method", fmt.Sprintf("to --method %s, which runs on the CPU", method), "device")
}

// execute runs a job whose stages have been read, and prints its result.
func (c *call) execute(j *stages.Job) (err error) {
	j.Group, j.LocalRanks, j.Threads, j.Log = c.Group, c.LocalSize, c.Threads(), c.Log
	j.Command, j.Version, j.Began = c.path, release(), c.began
	j.Out, j.Force, j.Resume = c.String("out"), c.Bool("force"), c.Bool("resume")
	if j.Train != nil || j.Sample.Model != nil {
		if j.Backend, err = c.backendFor(j); err != nil {
			return err
		}
	}
	if j.Train != nil {
		if err := c.fillDevice(&j.Train.Options, j.Theory, j.Backend); err != nil {
			return err
		}
	}
	if j.Settings, err = c.settingsFile(j); err != nil {
		return err
	}
	j.Fallback = func(cause error) (kernels.Backend, error) {
		if !c.leaveGPU(cause) {
			return nil, cause
		}
		return c.backend()
	}
	// The heap is a few large arrays of numbers, which cost the collector
	// nothing, so it need not be allowed to double.
	defer debug.SetGCPercent(debug.SetGCPercent(20))

	res, err := j.Run(c.interruptible())
	if err != nil {
		return err
	}
	last := stages.ReportFile
	if j.Sample == nil {
		last = stages.ModelFile
	}
	return c.report(res, filepath.Join(j.Dir(), last))
}

// report prints a result, then its warnings, where they cannot scroll away, and
// the file to open next.
func (c *call) report(res *stages.Result, next string) error {
	err := c.print(res, res.WriteText)
	if res.Sample != nil {
		for _, note := range res.Sample.Notes {
			fmt.Fprintf(c.Log, "note: %s\n", note)
		}
	}
	for _, warning := range res.Warnings {
		c.warn(warning)
	}
	if next != "" {
		fmt.Fprintf(c.Log, "wrote %s\n", next)
	}
	return err
}
