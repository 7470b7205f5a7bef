package bench

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"

	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/simd"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler"
	"trimap/sampler/stats"
)

// SamplersOptions say how well each cost is measured.
type SamplersOptions struct {
	// Precision is the relative error of τ_int that a chain runs for, unless that
	// would take longer than Seconds. HMC's trials get twice the error in a
	// quarter of the time.
	Precision, Seconds float64
	Seed               uint64
	Log                io.Writer
	// Error, unless 0, is the relative error of the slowest observable that each sampler then
	// runs to, on Threads threads, or all if that is 0.
	Error   float64
	Threads int
}

// Validate names the option that is out of range.
func (o SamplersOptions) Validate() error {
	switch {
	case !(o.Precision >= 0.001 && o.Precision <= 0.5):
		return fault.Flag("precision", o.Precision, "must be from 0.001 to 0.5")
	case o.Error != 0 && !(o.Error >= 1e-6 && o.Error <= 0.5):
		return fault.Flag("error", o.Error, "must be from 1e-6 to 0.5")
	case !(o.Seconds > 0 && o.Seconds <= 86400):
		return fault.Flag("seconds", o.Seconds, "must be above 0 and at most 86400")
	}
	return nil
}

// Flow is a trained map, and its training if that is known.
type Flow struct {
	Model    *model.Model
	Training *Training
}

// Training is what a map cost.
type Training struct {
	Device  string  `json:"device"`
	Seconds float64 `json:"seconds"`
	// Threads is 1 for a GPU.
	Threads int `json:"threads"`
}

// SamplersReport is the result of `trimap bench samplers`.
type SamplersReport struct {
	Processor string          `json:"processor,omitempty"`
	Device    string          `json:"device"`
	Points    []SamplersPoint `json:"points"`
	// Warnings are those of the chains behind the costs.
	Warnings []string `json:"warnings"`
}

// SamplersPoint compares the samplers on one theory.
type SamplersPoint struct {
	Theory   lattice.Theory `json:"theory"`
	Map      model.Spec     `json:"map"`
	ESS      stats.Number   `json:"ess"`
	Training *Training      `json:"training"`
	// Costs has the flow and each baseline for each observable.
	Costs []SamplerCost `json:"costs"`
	// Trials are the shorter chains from which HMC's settings were chosen.
	Trials []SamplerCost `json:"hmc_trials"`
}

// SamplerCost is one method's time for one observable, on one thread.
type SamplerCost struct {
	Observable       string       `json:"observable"`
	Method           string       `json:"method"`
	Leapfrog         int          `json:"leapfrog,omitempty"`
	TargetAcceptance float64      `json:"target_acceptance,omitempty"`
	StepSize         float64      `json:"step_size,omitempty"`
	Acceptance       stats.Number `json:"acceptance"`
	Samples          int          `json:"samples"`
	// Estimate is the observable itself, with its τ_int.
	Estimate  stats.Estimate `json:"estimate"`
	PerSample stats.Value    `json:"seconds_per_sample"`
	// PerIndependent is PerSample × 2 τ_int.
	PerIndependent stats.Value `json:"seconds_per_independent_sample"`
	// OverFlow is a baseline's PerIndependent over the flow's.
	OverFlow *stats.Value `json:"over_flow,omitempty"`
	// BreakEven is the number of independent samples from which the flow, with
	// its training's seconds × threads, is cheaper than this baseline. It is
	// absent if that never happens or the training is not known.
	BreakEven *stats.Value `json:"break_even_samples,omitempty"`
	// Bound is set if the chain changed its sector too seldom to give τ_int. PerIndependent, OverFlow
	// and the Answer's seconds are then lower bounds, and BreakEven is an upper one.
	Bound bool `json:"bound,omitempty"`
	// Answer is for the slowest observable alone.
	Answer *Answer `json:"to_error,omitempty"`
}

// Samplers times each flow against the baselines of its theory.
func Samplers(ctx context.Context, flows []Flow, o SamplersOptions) (*SamplersReport, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	variant, err := simd.Choose("")
	if err != nil {
		return nil, err
	}
	r := &SamplersReport{Device: "cpu/" + variant.String(), Warnings: []string{}}
	for _, f := range flows {
		draw := func(chain sampler.Options) (*sampler.Result, error) {
			if !theories.Method(chain.Method).Weighted {
				return sampler.Baseline(ctx, comm.Solo{}, f.Model.Theory, chain)
			}
			b, err := cpu.New(chain.Threads, "")
			if err != nil {
				return nil, err
			}
			defer b.Close()
			return sampler.IMH(ctx, b, comm.Solo{}, f.Model, chain)
		}
		if err := r.compare(f, draw, o); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// drawChain runs a chain on one theory.
type drawChain func(sampler.Options) (*sampler.Result, error)

// setting is a method, and for HMC what the search varies.
type setting struct {
	method     string
	leapfrog   int
	acceptance float64
}

func (c SamplerCost) setting() setting { return setting{c.Method, c.Leapfrog, c.TargetAcceptance} }

// weighted reports whether the method is the flow.
func (s setting) weighted() bool { return theories.Method(s.method).Weighted }

func (s setting) hybrid() bool { return theories.Method(s.method).Hybrid }

func (s setting) String() string {
	switch {
	case s.hybrid():
		return fmt.Sprintf("%s, %d steps, %.0f %%", s.method, s.leapfrog, 100*s.acceptance)
	case s.weighted():
		return "flow"
	}
	return s.method
}

// compare adds the point of one flow.
func (r *SamplersReport) compare(f Flow, draw drawChain, o SamplersOptions) error {
	p := SamplersPoint{Theory: f.Model.Theory, Map: f.Model.Spec, Training: f.Training}
	d := theories.Declare(p.Theory)

	fmt.Fprintf(o.Log, "searching for the best HMC at %s\n", p.Theory)
	// The trials have a seed of their own: the least of many noisy costs is too low.
	short := SamplersOptions{Precision: 2 * o.Precision, Seconds: o.Seconds / 4, Seed: o.Seed + 1, Log: o.Log}
	trials := &timings{draw: draw, compared: d.Timed, options: short}
	rivals := map[string][][]setting{} // for each observable, the settings to measure of each baseline
	for _, name := range d.Timed {
		for _, method := range d.Baselines {
			rivals[name] = append(rivals[name], trials.candidates(method, p.Theory.Size, name))
		}
	}
	if trials.err != nil {
		return trials.err
	}
	for _, c := range trials.chains {
		for _, name := range d.Timed {
			p.Trials = append(p.Trials, c.cost(name))
		}
	}

	fmt.Fprintln(o.Log, "measuring the flow, and the best settings of its rivals")
	finals := &timings{draw: draw, compared: d.Timed, options: o, least: sampler.DefaultOptions().Samples}
	for _, name := range d.Timed {
		flow := finals.cost(setting{method: theory.Flow.Name}, name)
		p.Costs = append(p.Costs, flow)
		for _, settings := range rivals[name] {
			rival := finals.cheapest(settings, name)
			rival.against(flow, f.Training)
			p.Costs = append(p.Costs, rival)
		}
	}
	if finals.err != nil {
		return finals.err
	}
	if o.Error > 0 {
		// The first costs are those of the slowest observable.
		for i := range 1 + len(d.Baselines) {
			if err := p.Costs[i].runToError(draw, &p.Costs[0], f.Training, o); err != nil {
				return err
			}
		}
	}

	p.ESS = finals.chains[0].result.ESS // The flow's chain was the first.
	for _, c := range finals.chains {
		if !slices.ContainsFunc(p.Costs, func(used SamplerCost) bool { return used.setting() == c.setting }) {
			continue
		}
		for _, w := range c.result.Warnings {
			r.Warnings = append(r.Warnings, fmt.Sprintf("L = %d, %s: %s", p.Theory.Size, c.setting, w))
		}
	}
	r.Points = append(r.Points, p)
	return nil
}

// against compares a baseline's cost with the flow's.
func (c *SamplerCost) against(flow SamplerCost, t *Training) {
	own, other := c.PerIndependent, flow.PerIndependent
	ratio := own.Mean / other.Mean
	c.OverFlow = &stats.Value{Mean: ratio, Error: ratio * hypot(own.Error/own.Mean, other.Error/other.Mean)}
	if gain := own.Mean - other.Mean; t != nil && gain > 0 {
		samples := stats.Number(t.Seconds*float64(t.Threads)) / gain
		c.BreakEven = &stats.Value{Mean: samples, Error: samples * hypot(own.Error, other.Error) / gain}
	}
}

func hypot(a, b stats.Number) stats.Number { return stats.Number(math.Hypot(float64(a), float64(b))) }
