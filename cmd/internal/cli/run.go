package cli

import (
	"context"
	"fmt"
	"path/filepath"
	"runtime/debug"
	"slices"

	"trimap/cmd/internal/device"
	"trimap/internal/jobs"
	"trimap/internal/jobs/stages"
	"trimap/lattice"
)

func init() {
	register(command{
		name:    "run",
		summary: "train a map, then sample from the exported file",
		details: `Trains a triangular map by reverse KL, exports it, and uses it as the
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
		run:        ofTheory(jobs.Run, stages.ReportFile),
	})
	register(command{
		name:    "train",
		summary: "train a map and export it",
		details: `Trains a map, and writes model.safetensors, train.csv and
checkpoint.safetensors. Sample from the model with trimap sample.

With --resume, another --target-ess continues the training, or ends it if the map already meets that.`,
		examples: []string{
			"trimap train --action albergo --size 16 --lambda 4.572 --out runs/L16",
			"trimap train --action albergo --size 32 --lambda 4.572 --init runs/L16",
			"trimap train --action schwinger --beta 2 --kappa 0.265 --target-ess 0.7",
		},
		flags:      slices.Concat(theoryFlags, mapFlags, trainFlags, commonFlags, resumeFlag),
		collective: true,
		run:        ofTheory(jobs.Train, stages.ModelFile),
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

// ofTheory is a command that runs a job on the theory of its flags. The job writes the file last.
func ofTheory(job runJob, last string) func(*call) error {
	return func(c *call) error {
		t, err := c.Theory()
		if err != nil {
			return err
		}
		return c.execute(job, t, last)
	}
}

func sample(c *call) error {
	method := c.Method()
	if method.Weighted { // The model gives the theory.
		return c.execute(jobs.Sample, lattice.Theory{}, stages.ReportFile)
	}
	name := c.String("device")
	err := device.Validate(name)
	if err == nil && jobs.IsGPU(name) {
		err = c.Exclude("method", fmt.Sprintf("to --method %s, which runs on the CPU", method.Name), "device")
	}
	if err != nil {
		return err
	}
	return ofTheory(jobs.Sample, stages.ReportFile)(c)
}

// runJob is jobs.Run, jobs.Train or jobs.Sample.
type runJob func(context.Context, jobs.Request) (*stages.Result, string, error)

func (c *call) execute(job runJob, t lattice.Theory, last string) error {
	// The heap is a few large arrays of numbers, which cost the collector
	// nothing, so it need not be allowed to double.
	defer debug.SetGCPercent(debug.SetGCPercent(20))
	res, dir, err := job(c.interruptible(), c.request(t))
	if err != nil {
		return err
	}
	return c.report(res, dir, last)
}

// report prints a result, then its warnings, where they cannot scroll away, and
// the file to open next.
func (c *call) report(res *stages.Result, dir, next string) error {
	err := c.print(res, res.WriteText)
	if res.Sample != nil {
		for _, note := range res.Sample.Notes {
			fmt.Fprintf(c.Log, "note: %s\n", note)
		}
	}
	for _, warning := range res.Warnings {
		c.warn(warning)
	}
	if dir != "" {
		fmt.Fprintf(c.Log, "wrote %s\n", filepath.Join(dir, next))
	}
	return err
}
