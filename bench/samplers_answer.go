package bench

import (
	"fmt"
	"math"
	"time"

	"trimap/internal/split"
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

// runToError times a chain that is as long as the error needs, by the cost's own estimate. A frozen chain
// has no such estimate. It is charged for as many independent samples as the flow needs, each at its lower bound.
func (c *SamplerCost) runToError(draw drawChain, flow *SamplerCost, t *Training, o SamplersOptions) error {
	if a := flow.Answer; c.Bound && a != nil {
		each := c.PerIndependent.Mean / stats.Number(a.Threads)
		c.Answer = &Answer{
			Error: o.Error, Threads: a.Threads, Samples: int(a.Independent * c.PerIndependent.Mean / c.PerSample.Mean),
			Seconds: each * a.Independent, Extrapolated: true, Independent: a.Independent, PerIndependent: each,
		}
		return nil
	}
	const fewest = 256
	e := c.Estimate
	needed := max(float64(c.Samples)*math.Pow(float64(e.Error/e.Mean)/o.Error, 2), fewest)
	if !stats.Number(needed).Known() {
		return nil
	}
	chain := c.setting().options(o.Seed+2, split.Threads(o.Threads))
	chain.BurnIn = max(shortBurnIn, int(burnInTaus*e.TauInt))
	chain.Samples = int(min(needed, max(o.Seconds/float64(c.PerSample.Mean), fewest), mostSamples))
	fmt.Fprintf(o.Log, "  %s to an error of %g\n", c.setting(), o.Error)
	began := time.Now()
	r, err := draw(chain)
	if err != nil {
		return err
	}
	seconds := stats.Number(time.Since(began).Seconds() + r.Seconds*(needed/float64(chain.Samples)-1))
	if c.setting().weighted() {
		seconds += stats.Number(t.seconds())
	}
	independent := stats.Number(needed) / (2 * e.TauInt)
	c.Answer = &Answer{
		Error: o.Error, Threads: chain.Threads, Samples: int(needed), Seconds: seconds,
		Extrapolated: int(needed) > chain.Samples, Independent: independent, PerIndependent: seconds / independent,
	}
	return nil
}

// seconds is NaN for a training that is not known.
func (t *Training) seconds() float64 {
	if t == nil {
		return math.NaN()
	}
	return t.Seconds
}
