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

const (
	// A chain's burn-in is burnInTaus times its τ_int, and at least shortBurnIn, which lets HMC tune its step.
	burnInTaus, shortBurnIn = 20, 150
	mostSamples             = 1e9
)

// options gives the sampler's defaults for all that a setting leaves open.
func (s setting) options(seed uint64, threads int) sampler.Options {
	o := sampler.DefaultOptions()
	o.Method, o.Leapfrog, o.TargetAcceptance = s.method, s.leapfrog, s.acceptance
	o.Seed, o.Threads = seed, threads
	return o
}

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

// chain returns nil after an error.
func (t *timings) chain(s setting) *timedChain {
	if i := slices.IndexFunc(t.chains, func(c *timedChain) bool { return c.setting == s }); i >= 0 {
		return t.chains[i]
	}
	c := &timedChain{setting: s}
	if t.err == nil {
		t.err = t.lengthen(c)
	}
	if t.err != nil {
		return nil
	}
	t.chains = append(t.chains, c)
	line := fmt.Sprintf("  %-28s", s)
	for _, name := range t.compared {
		cost := c.cost(name)
		line += fmt.Sprintf("  %s %s µs", name, cost.show(cost.PerIndependent, 1e6))
	}
	fmt.Fprintln(t.options.Log, line)
	return c
}

func (t *timings) cost(s setting, observable string) SamplerCost {
	if c := t.chain(s); c != nil {
		return c.cost(observable)
	}
	return SamplerCost{}
}

// cheapest returns the least cost among some settings.
func (t *timings) cheapest(settings []setting, observable string) SamplerCost {
	least := t.cost(settings[0], observable)
	for _, s := range settings[1:] {
		if c := t.cost(s, observable); c.PerIndependent.Mean < least.PerIndependent.Mean {
			least = c
		}
	}
	return least
}

// candidates returns the settings of a method that may be its best for an observable.
func (t *timings) candidates(method string, size int, observable string) []setting {
	if only := (setting{method: method}); !only.hybrid() {
		return []setting{only}
	}
	return searchHMC(method, size, func(s setting) float64 {
		cost := t.cost(s, observable)
		// The bound of a chain that has never changed its sector depends on its length alone.
		if cost.Bound && *t.chain(s).result.SectorChanges == 0 {
			return math.Inf(1)
		}
		return float64(cost.PerIndependent.Mean)
	})
}

// lengthen draws longer and longer chains, until τ_int is known well enough or time is up.
func (t *timings) lengthen(c *timedChain) error {
	// A chain of this many seconds averages over the noise of the system's scheduler.
	const leastSeconds = 0.25
	o := c.options(t.options.Seed, 1)
	o.Samples, o.BurnIn = 2048, shortBurnIn
	for {
		if err := c.run(t.draw, o); err != nil {
			return err
		}
		tau := 0.0
		for _, e := range c.result.Observables {
			if e.TauInt.Known() {
				tau = max(tau, float64(e.TauInt))
			}
		}
		// The chain should be longer by factor, and time allows it to be longer by room.
		factor := max(float64(t.least)/float64(o.Samples), leastSeconds/c.seconds)
		for _, name := range t.compared {
			// A chain that has not moved has no τ_int, and is to be as long as it may.
			relative := 1.0
			e := c.result.Observables[name]
			if e.TauIntError.Known() && !c.frozen() {
				relative = float64(e.TauIntError / e.TauInt)
			}
			factor = max(factor, math.Pow(relative/t.options.Precision, 2))
		}
		room := min(t.options.Seconds/c.seconds, mostSamples/float64(o.Samples))
		if factor <= 1 || room < 2 {
			return nil
		}
		o.Samples = int(float64(o.Samples) * min(1.5*factor, room, 64))
		o.BurnIn = max(o.BurnIn, min(int(burnInTaus*tau), o.Samples/c.result.Chains))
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
	return !c.weighted() && c.result.SectorChanges != nil && *c.result.SectorChanges < fewest
}

func (c *timedChain) cost(observable string) SamplerCost {
	r := c.result
	e := r.Observables[observable]
	each := stats.Number(c.seconds / float64(r.Samples))
	independent := stats.Value{Mean: 2 * e.TauInt * each}
	independent.Error = independent.Mean * hypot(c.timeError, e.TauIntError/e.TauInt)
	if c.frozen() {
		// Each independent sample needs at least one change of sector. The changes are a Poisson process,
		// whose mean number is below most at 95 % confidence.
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
