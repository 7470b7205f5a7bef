package bench

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"trimap/internal/machine"
	"trimap/sampler"
	"trimap/sampler/stats"
)

// shortBurnIn is the least that lets HMC tune its step.
const shortBurnIn = 150

// timings runs one chain for each setting that it is asked about, and keeps the first error.
type timings struct {
	draw     drawChain
	compared []string
	options  SamplersOptions
	// least is the fewest samples that count as enough, time permitting. A short
	// IMH chain misses the rare large weights, and so understates τ_int.
	least  int
	chains []*timedChain
	err    error
}

func (t *timings) cost(s setting, observable string) SamplerCost {
	for _, c := range t.chains {
		if c.setting == s {
			return c.cost(observable)
		}
	}
	c := &timedChain{setting: s}
	if t.err == nil {
		t.err = t.lengthen(c)
	}
	if t.err != nil {
		return SamplerCost{}
	}
	t.chains = append(t.chains, c)
	line := fmt.Sprintf("  %-28s", s)
	for _, name := range t.compared {
		line += fmt.Sprintf("  %s %s µs", name, c.cost(name).show(c.cost(name).PerIndependent, 1e6))
	}
	fmt.Fprintln(t.options.Log, line)
	return c.cost(observable)
}

// rank is the cost that the search compares. A chain that has never changed its sector has none.
func (t *timings) rank(s setting, observable string) float64 {
	cost := t.cost(s, observable)
	if slices.ContainsFunc(t.chains, func(c *timedChain) bool { return c.setting == s && cost.Bound && *c.result.SectorChanges == 0 }) {
		return math.Inf(1)
	}
	return float64(cost.PerIndependent.Mean)
}

// lengthen draws longer and longer chains, until τ_int is known well enough or time is up.
func (t *timings) lengthen(c *timedChain) error {
	// steady is long enough to average over the scheduler's noise, in seconds.
	const steady, mostSamples = 0.25, 1e9
	o := sampler.DefaultOptions()
	o.Method, o.Leapfrog, o.TargetAcceptance, o.Seed, o.Threads = c.method, c.leapfrog, c.acceptance, t.options.Seed, 1
	o.Samples, o.BurnIn = 2048, shortBurnIn
	for {
		if err := c.run(t.draw, o); err != nil {
			return err
		}
		seconds := c.seconds
		factor, tau := max(float64(t.least)/float64(o.Samples), steady/seconds), 0.0
		for _, e := range c.result.Observables {
			if e.TauInt.Known() {
				tau = max(tau, float64(e.TauInt))
			}
		}
		for _, name := range t.compared {
			// A chain that has not moved has no τ_int, and is to be as long as it may.
			e, relative := c.result.Observables[name], 1.0
			if e.TauIntError.Known() && !c.frozen() {
				relative = float64(e.TauIntError / e.TauInt)
			}
			factor = max(factor, math.Pow(relative/t.options.Precision, 2))
		}
		room := min(t.options.Seconds/seconds, mostSamples/float64(o.Samples))
		if factor <= 1 || room < 2 {
			return nil
		}
		o.Samples = int(float64(o.Samples) * min(1.5*factor, room, 64))
		o.BurnIn = max(o.BurnIn, min(int(20*tau), o.Samples/c.result.Chains))
	}
}

// timedChain is a chain, the processor time of its kept samples, and the relative error of that.
type timedChain struct {
	setting
	result    *sampler.Result
	seconds   float64
	timeError stats.Number
}

// run takes the error of the time from the scatter between eight parts of the chain.
func (c *timedChain) run(draw drawChain, o sampler.Options) (err error) {
	var parts partTimer
	o.Progress = func(done, _ int) { parts.note(done-o.BurnIn, o.Samples/8) }
	if c.result, err = draw(o); err != nil {
		return err
	}
	// A chain that is shorter than a tick of the processor's clock keeps its wall time.
	c.seconds = cmp.Or(parts.total, c.result.Seconds)
	if len(parts.rates) > 1 {
		mean, spread := stat.MeanStdDev(parts.rates, nil)
		c.timeError = stats.Number(stat.StdErr(spread, float64(len(parts.rates))) / mean)
	}
	return nil
}

// frozen reports whether a baseline has changed its sector too seldom for an estimate of τ_int.
func (c *timedChain) frozen() bool {
	const fewest = 200
	return c.method != sampler.MethodIMH && c.result.SectorChanges != nil && *c.result.SectorChanges < fewest
}

func (c *timedChain) cost(observable string) SamplerCost {
	r := c.result
	e, each := r.Observables[observable], stats.Number(c.seconds/float64(r.Samples))
	independent := stats.Value{Mean: 2 * e.TauInt * each, Error: 2 * e.TauInt * each * hypot(c.timeError, e.TauIntError/e.TauInt)}
	if c.frozen() {
		// An independent sample takes a change of sector at the least. Their rate is below this one at 95 % confidence.
		most := distuv.ChiSquared{K: float64(2**r.SectorChanges + 2)}.Quantile(0.95) / 2
		independent = stats.Value{Mean: stats.Number(c.seconds / most)}
	}
	return SamplerCost{
		Observable: observable, Method: c.method, Leapfrog: c.leapfrog, TargetAcceptance: c.acceptance,
		StepSize: r.StepSize, Acceptance: r.Acceptance, Samples: r.Samples, Estimate: e,
		PerSample:      stats.Value{Mean: each, Error: each * c.timeError},
		PerIndependent: independent, Bound: c.frozen(),
	}
}

// partTimer turns a chain's progress into the processor time of its kept samples,
// in all and per sample of each part. Unlike wall time, that leaves out the other
// programs on a shared machine.
type partTimer struct {
	total        float64
	rates        []float64
	start, began float64 // of the first part and of this one
	from         int
}

// note takes the samples kept so far, which is negative during burn-in.
func (p *partTimer) note(kept, part int) {
	now := machine.CPUTime().Seconds()
	if kept <= 0 {
		p.start, p.began = now, now
		return
	}
	p.total = now - p.start
	if kept-p.from >= part && now > p.began {
		p.rates = append(p.rates, (now-p.began)/float64(kept-p.from))
		p.began, p.from = now, kept
	}
}
