// Package check owns `trimap devices --check`: the conformance suite and some
// training steps on the user's own device, and the report of both.
package check

import (
	"fmt"
	"io"
	"math"

	"trimap/bench"
	"trimap/comm"
	"trimap/graph"
	"trimap/internal/table"
	"trimap/kernels"
	"trimap/kernels/conformance"
	"trimap/lattice"
	"trimap/model"
)

// Report is the outcome for one backend.
type Report struct {
	Device string `json:"device"`
	// Cases counts the conformance suite's cases, and Passed those that passed.
	Cases    int      `json:"cases"`
	Passed   int      `json:"passed"`
	Steps    []Step   `json:"steps"`
	Failures []string `json:"failures"`
}

// Step is the timing of one map's training step.
type Step struct {
	Map     string  `json:"map"`
	Size    int     `json:"size"`
	Batch   int     `json:"batch"`
	Seconds float64 `json:"seconds_per_step"`
	GFLOPS  float64 `json:"gflops,omitempty"`
	// LossError is the largest difference, for each site, from the CPU's first losses.
	LossError *float64 `json:"loss_error_per_site,omitempty"`
}

// Each map is timed on the smallest lattice, and then at its usual size unless
// that would take more than about slowestStep seconds a step.
var usualSizes = []Step{
	{Map: model.Paper, Size: 8, Batch: 256},
	{Map: model.RealNVP, Size: 8, Batch: 256},
	{Map: model.Multiscale, Size: 32, Batch: 32},
}

const (
	smallSize, smallBatch = 2, 16
	slowestStep           = 4
	comparedSteps         = 3
	lossTolerance         = 1e-4 // for each site, or the rounding of a kernels.Narrow backend
)

// Run checks b. Its first losses are compared with those of peer, unless that is nil.
func Run(b, peer kernels.Backend, log io.Writer) *Report {
	r := &Report{Device: b.Name(), Steps: []Step{}, Failures: []string{}}
	fmt.Fprintf(log, "running the conformance suite on %s\n", b.Name())
	r.conform(b, conformance.Cases())
	if len(r.Failures) > 0 {
		return r
	}
	for _, usual := range usualSizes {
		fmt.Fprintf(log, "timing --map %s\n", usual.Map)
		s := Step{Map: usual.Map, Size: smallSize, Batch: smallBatch}
		err := s.measure(b, peer)
		if err == nil && s.Seconds*usual.work()/s.work() < slowestStep {
			s = usual
			err = s.measure(b, peer)
		}
		if err != nil {
			r.Failures = append(r.Failures, fmt.Sprintf("--map %s --size %d: %v", s.Map, s.Size, err))
			continue
		}
		r.Steps = append(r.Steps, s)
	}
	return r
}

func (r *Report) conform(b kernels.Backend, cases []conformance.Case) {
	r.Cases = len(cases)
	for _, c := range cases {
		err := c.Run(b)
		if err == nil {
			r.Passed++
			continue
		}
		r.Failures = append(r.Failures, fmt.Sprintf("%s: %v", c.Name, err))
		if b.Sync() != nil {
			return // the device has failed, and every further case would only repeat that
		}
	}
}

func (s *Step) work() float64 { return float64(s.Size * s.Size * s.Batch) }

func (s *Step) measure(b, peer kernels.Backend) error {
	theory := lattice.Theory{Action: lattice.Albergo, Dim: 2, Size: s.Size, Mass2: -4, Lambda: 8}
	spec, err := model.DefaultSpec(s.Map, theory)
	if err != nil {
		return err
	}
	o := graph.DefaultOptions(theory, spec)
	o.Batch = s.Batch
	m, err := model.New(theory, spec, o.Seed)
	if err != nil {
		return err
	}
	if peer != nil {
		if err := s.compare(b, peer, m, o); err != nil {
			return err
		}
	}
	timing, err := bench.Step(b, comm.Solo{}, m, o, 1, bench.Effort{Seconds: 0.3})
	s.Seconds = timing.SecondsPerStep
	s.GFLOPS = bench.UsefulFLOPs(m, s.Batch) / s.Seconds / 1e9
	return err
}

// compare reaches sizes that are too slow for the conformance suite's reference.
func (s *Step) compare(b, peer kernels.Backend, m *model.Model, o graph.Options) error {
	got, err := losses(b, m, o)
	if err != nil {
		return err
	}
	want, err := losses(peer, m, o)
	if err != nil {
		return err
	}
	s.LossError = new(float64)
	for i := range got {
		*s.LossError = max(*s.LossError, math.Abs(got[i]-want[i])/float64(m.Plan.Sites()))
	}
	tolerance := lossTolerance
	if narrow, ok := b.(kernels.Narrow); ok {
		tolerance = max(tolerance, math.Ldexp(1, -narrow.TrainingBits(m.Plan)))
	}
	if *s.LossError > tolerance {
		return fmt.Errorf("the first losses are %.7g, and %.7g on %s", got, want, peer.Name())
	}
	return nil
}

func losses(b kernels.Backend, m *model.Model, o graph.Options) (first [comparedSteps]float64, err error) {
	trainer, err := graph.NewTrainer(b, comm.Solo{}, m, o)
	if err != nil {
		return first, err
	}
	defer trainer.Close()
	for i := range first {
		progress, err := trainer.Step()
		if err != nil {
			return first, err
		}
		first[i] = progress.Loss
	}
	return first, nil
}

// Print writes the report as text.
func (r *Report) Print(w io.Writer) {
	t := table.New("checked", r.Device)
	t.Add("conformance", fmt.Sprintf("%d of %d cases pass", r.Passed, r.Cases))
	for _, s := range r.Steps {
		text := fmt.Sprintf("L = %d, batch %d: %.3g ms a step", s.Size, s.Batch, 1e3*s.Seconds)
		if s.GFLOPS > 0 {
			text += fmt.Sprintf(", %.4g GFLOP/s", s.GFLOPS)
		}
		if s.LossError != nil {
			text += fmt.Sprintf(", losses within %.0e a site of the CPU's", *s.LossError)
		}
		t.Add(s.Map, text)
	}
	t.Print(w)
	for _, failure := range r.Failures {
		fmt.Fprintf(w, "FAILED %s\n", failure)
	}
}
