package bench

import (
	"fmt"
	"math"
	"time"

	"trimap/internal/split"
	"trimap/sampler"
	"trimap/sampler/stats"
)

// Answer is the wall time from nothing to a relative error.
type Answer struct {
	Error   float64 `json:"relative_error"`
	Threads int     `json:"threads"`
	Samples int     `json:"samples"`
	// Seconds covers the training, the burn-in, the chain and its cross-check. It is not
	// known for a flow whose training is not.
	Seconds stats.Number `json:"seconds"`
	// Extrapolated is set if the chain would have taken too long, and a shorter one was timed.
	Extrapolated bool `json:"extrapolated"`
	// Independent is the number of independent samples that the error needs, and PerIndependent is Seconds over that.
	Independent    stats.Number `json:"independent_samples"`
	PerIndependent stats.Number `json:"seconds_per_independent_sample"`
}

// runToError times a chain that is as long as the error needs, by the cost's own estimate. A frozen
// chain has none, and is given the flow's number of independent samples at its bound on each.
func (c *SamplerCost) runToError(draw drawChain, flow *SamplerCost, t *Training, o SamplersOptions) error {
	const fewest, most = 256, 1e9
	if a := flow.Answer; c.Bound && a != nil {
		each := c.PerIndependent.Mean / stats.Number(a.Threads)
		c.Answer = &Answer{o.Error, a.Threads, int(a.Independent * c.PerIndependent.Mean / c.PerSample.Mean), each * a.Independent, true, a.Independent, each}
		return nil
	}
	e := c.Estimate
	needed := max(float64(c.Samples)*math.Pow(float64(e.Error/e.Mean)/o.Error, 2), fewest)
	if !stats.Number(needed).Known() {
		return nil
	}
	chain := sampler.DefaultOptions()
	chain.Method, chain.Leapfrog, chain.TargetAcceptance, chain.Seed = c.Method, c.Leapfrog, c.TargetAcceptance, o.Seed+2
	chain.Threads, chain.BurnIn = split.Threads(o.Threads), max(shortBurnIn, int(20*e.TauInt))
	chain.Samples = int(min(needed, max(o.Seconds/float64(c.PerSample.Mean), fewest), most))
	fmt.Fprintf(o.Log, "  %s to an error of %g\n", c.setting(), o.Error)
	began := time.Now()
	r, err := draw(chain)
	if err != nil {
		return err
	}
	seconds := time.Since(began).Seconds() + r.Seconds*(needed/float64(chain.Samples)-1)
	if c.Method == sampler.MethodIMH && t == nil {
		seconds = math.NaN()
	} else if c.Method == sampler.MethodIMH {
		seconds += t.Seconds
	}
	independent := stats.Number(needed) / (2 * e.TauInt)
	c.Answer = &Answer{o.Error, chain.Threads, int(needed), stats.Number(seconds), int(needed) > chain.Samples, independent, stats.Number(seconds) / independent}
	return nil
}
