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
}

// runToError times a chain that is as long as the error needs, by the cost's own estimate.
func (c *SamplerCost) runToError(draw drawChain, t *Training, o SamplersOptions) error {
	const fewest, most = 256, 1e9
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
	c.Answer = &Answer{o.Error, chain.Threads, int(needed), stats.Number(seconds), int(needed) > chain.Samples}
	return nil
}
