// Package benchjob does what the commands bench step and bench samplers do around the timings of package bench.
// Like a job, it takes the user's settings and gives a report.
package benchjob

import (
	"fmt"
	"runtime/debug"
	"strings"

	"trimap/bench"
	"trimap/comm"
	"trimap/graph"
	"trimap/internal/jobs"
	"trimap/internal/machine"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/model"
)

// Step times the map that a run with these settings would train. On a CPU it also times one thread,
// unless the user chose the threads.
func Step(r jobs.Request, effort bench.Effort) (*bench.StepReport, error) {
	theory, threads := r.Theory, r.Threads(r.Cores)
	spec, err := r.Spec(theory, nil, nil)
	if err != nil {
		return nil, err
	}
	options, err := r.TrainOptions(theory, spec, nil)
	if err != nil {
		return nil, err
	}
	b, err := r.Devices.Open(false)
	if err != nil {
		return nil, err
	}
	if err := r.FillDevice(&options, theory, b, r.Group); err != nil {
		return nil, err
	}
	_, share := comm.Split(r.Group, options.Batch)
	fits := func(p kernels.Plan) error {
		m := &model.Model{Theory: theory, Spec: spec, Plan: p}
		return comm.Agree(r.Group, graph.CheckTraining(b, m, share, r.LocalRanks))
	}
	if err := fits(model.Outline(theory, spec)); err != nil {
		return nil, err
	}
	m, err := model.New(theory, spec, options.Seed)
	if err != nil {
		return nil, err
	}
	if err := fits(m.Plan); err != nil {
		return nil, err
	}

	report := &bench.StepReport{
		Theory: theory, Map: spec, Device: b.Name(), Ranks: r.Group.Size(),
		Parameters: len(m.Weights), Batch: options.Batch, FLOPsPerStep: bench.UsefulFLOPs(m, options.Batch),
	}
	variant, onCPU := strings.CutPrefix(b.Name(), "cpu/")
	if onCPU {
		report.Processor = machine.Processor()
		report.PeakGFLOPS = cpu.PeakFLOPS(variant) / 1e9
		report.Parallelism = cpu.Parallelism(graph.TrainedPlan(m.Plan, options), options.Batch)
	}
	fmt.Fprintf(r.Log, "timing %s\n", b.Name())
	timing, err := bench.Step(b, r.Group, m, options, threads, effort)
	if err != nil {
		return nil, err
	}
	report.Add(timing)
	report.PeakMemory = machine.PeakMemory()
	if onCPU && !r.IsSet("threads") && threads > 1 && r.Group.Size() == 1 {
		fmt.Fprintln(r.Log, "timing one thread")
		debug.FreeOSMemory()
		single, err := cpu.New(1, variant)
		if err != nil {
			return nil, err
		}
		defer single.Close()
		if timing, err = bench.Step(single, r.Group, m, options, 1, effort); err != nil {
			return nil, err
		}
		report.Add(timing)
	}
	return report, nil
}
