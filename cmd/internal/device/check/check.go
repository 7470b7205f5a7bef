// Package check owns `trimap devices --check`: the conformance suite and some
// training steps on the user's own device, and the report of both.
package check

import (
	"fmt"
	"io"
	"math"
	"slices"
	"time"

	"trimap/bench"
	"trimap/comm"
	"trimap/graph"
	"trimap/internal/cases"
	"trimap/internal/maps"
	"trimap/internal/table"
	"trimap/internal/theories"
	"trimap/internal/transport"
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
	Map    string `json:"map"`
	Action string `json:"action"`
	// Table is set if the map draws from tabulated densities.
	Table   bool    `json:"table"`
	Size    int     `json:"size"`
	Batch   int     `json:"batch"`
	Seconds float64 `json:"seconds_per_step"`
	GFLOPS  float64 `json:"gflops,omitempty"`
	// LossError is the largest difference, for each site, from the CPU's first losses.
	LossError *float64 `json:"loss_error_per_site,omitempty"`
}

// training is a theory and a map for it.
type training struct {
	theory  lattice.Theory
	mapName string
	table   bool
	batch   int
}

// trainings use every kernel of a step between them. They are the default map of each kind of theory, and each
// other map, with and without a table, on the first theory that it can draw. Each is timed on the smallest
// lattice, and then at its own size unless that would take more than about slowestStep seconds a step.
func trainings() (all []training) {
	type purpose struct {
		kind   *transport.Kind
		table  bool
		theory string
	}
	seen := map[purpose]bool{}
	add := func(t lattice.Theory, spec model.Spec, title string) {
		p := purpose{maps.Of(t, spec).Kind(), spec.Table, title}
		if !seen[p] {
			all = append(all, newTraining(t, spec))
		}
		seen[p], seen[purpose{p.kind, p.table, ""}] = true, true
	}
	for _, t := range firstCases() {
		usual, _ := model.DefaultSpec(maps.Default, t) // A case is valid, so this cannot fail.
		add(t, usual, theories.Declare(t).Title)
		for _, name := range maps.Drawing(t) {
			spec, _ := model.DefaultSpec(name, t)
			add(t, spec, "")
			spec.Table = maps.Named(name).Uses("table")
			add(t, spec, "")
		}
	}
	return all
}

// firstCases has one theory for each action. Those in two dimensions, where most runs are, come first.
func firstCases() []lattice.Theory {
	var planar, others []lattice.Theory
	for _, c := range cases.All() {
		if c.First && c.Theory.Dim == 2 {
			planar = append(planar, c.Theory)
		} else if c.First {
			others = append(others, c.Theory)
		}
	}
	return append(planar, others...)
}

// newTraining gives a theory the lattice that it is timed on, which is the smaller the more a site costs.
func newTraining(t lattice.Theory, spec model.Spec) training {
	sites := 1024.0
	if !maps.Of(t, spec).Kind().Grows || theories.Of(t).Training().Costly {
		sites = 64
	} else if spec.Table {
		sites = 256
	}
	t = t.On(lattice.Lattice{Dim: t.Dim, Size: int(math.Round(math.Pow(sites, 1/float64(t.Dim))))})
	return training{theory: t, mapName: spec.Map, table: spec.Table, batch: graph.DefaultOptions(t, spec).Batch}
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
	for _, usual := range trainings() {
		fmt.Fprintf(log, "timing --action %s --map %s\n", usual.theory.Action, usual.mapName)
		small := usual.small()
		s, err := small.measure(b, peer)
		if err == nil && s.Seconds*usual.work()/small.work() < slowestStep {
			s, err = usual.measure(b, peer)
		}
		if err != nil {
			failure := fmt.Sprintf("--action %s --map %s --size %d: %v", s.Action, s.Map, s.Size, err)
			r.Failures = append(r.Failures, failure)
			continue
		}
		r.Steps = append(r.Steps, s)
	}
	return r
}

func (r *Report) conform(b kernels.Backend, suite []conformance.Case) {
	r.Cases = len(suite)
	for _, c := range suite {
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

func (t training) small() training {
	t.theory.Size, t.batch = smallSize, smallBatch
	return t
}

func (t training) work() float64 { return float64(t.theory.Lattice().Sites() * t.batch) }

func (t training) measure(b, peer kernels.Backend) (Step, error) {
	s := Step{Map: t.mapName, Action: t.theory.Action, Table: t.table, Size: t.theory.Size, Batch: t.batch}
	spec, err := model.DefaultSpec(s.Map, t.theory)
	if err != nil {
		return s, err
	}
	spec.Table = s.Table
	o := graph.DefaultOptions(t.theory, spec)
	o.Batch = s.Batch
	m, err := model.New(t.theory, spec, o.Seed)
	if err != nil {
		return s, err
	}
	if peer != nil {
		if err := s.compare(b, peer, m, o); err != nil {
			return s, err
		}
	}
	s.Seconds, err = stepSeconds(b, m, o)
	if err != nil {
		return s, err
	}
	s.GFLOPS = bench.UsefulFLOPs(m, s.Batch) / s.Seconds / 1e9
	return s, nil
}

// stepSeconds is the median time of a training step, over at least three.
func stepSeconds(b kernels.Backend, m *model.Model, o graph.Options) (float64, error) {
	const fewestSteps, enough = 3, 300 * time.Millisecond
	o.LR = o.MinLR // a step costs the same at any rate, and at this one nothing diverges
	trainer, err := graph.NewTrainer(b, comm.Solo{}, m, o)
	if err != nil {
		return 0, err
	}
	defer trainer.Close()
	var times []float64
	began := time.Now()
	for len(times) < fewestSteps || time.Since(began) < enough {
		start := time.Now()
		if _, err := trainer.Step(); err != nil {
			return 0, err
		}
		times = append(times, time.Since(start).Seconds())
	}
	slices.Sort(times)
	return times[len(times)/2], nil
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
		text := fmt.Sprintf("%s, L = %d, batch %d: %.3g ms a step", s.Action, s.Size, s.Batch, 1e3*s.Seconds)
		if s.GFLOPS > 0 {
			text += fmt.Sprintf(", %.4g GFLOP/s", s.GFLOPS)
		}
		if s.LossError != nil {
			text += fmt.Sprintf(", losses within %.0e a site of the CPU's", *s.LossError)
		}
		name := s.Map
		if s.Table {
			name += ", tabulated"
		}
		t.Add(name, text)
	}
	t.Print(w)
	for _, failure := range r.Failures {
		fmt.Fprintf(w, "FAILED %s\n", failure)
	}
}
