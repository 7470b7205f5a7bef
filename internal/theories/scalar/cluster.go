package scalar

import (
	"context"

	"trimap/internal/philox"
	"trimap/internal/realfield"
	"trimap/internal/theories/scalar/wolff"
	"trimap/internal/theory"
)

// cluster forgets its start within a few sweeps, and its short burn-in lets a run have many chains.
var cluster = theory.Method{
	Name: "cluster", Title: "local updates and embedded Wolff clusters", Lanes: 1, BurnIn: 200, Float64: true,
}

// clusterChain is one chain of that method. The wolff.Chain makes it a theory.Explorer.
type clusterChain struct {
	*wolff.Chain
	raw  []float64
	sums int // in raw
}

func newClusterChain(a realfield.Action, o theory.ChainOptions) *clusterChain {
	stream := philox.Cluster
	if o.Pilot {
		stream = philox.Pilot
	}
	return &clusterChain{wolff.New(a, o.Seed, stream, o.Number), make([]float64, rawSums(a)), a.NumSums()}
}

// Start has nothing to do: the chain has left its first configuration while it tuned itself.
func (c *clusterChain) Start(context.Context) {}

func (c *clusterChain) Measure() []float64 {
	sums := c.Chain.Measure(c.raw[c.sums:])
	copy(c.raw[:c.sums], sums.List())
	return c.raw
}

func (c *clusterChain) Advance(int)            { c.Sweep() }
func (c *clusterChain) Acceptance(int) float64 { return c.Chain.Acceptance() }
func (c *clusterChain) At(site, _ int) float64 { return c.Field()[site] }
func (c *clusterChain) Cost() int              { return 4 * len(c.Field()) }
func (c *clusterChain) StepSize() float64      { return 0 }

func (c *clusterChain) State() []float64        { return append([]float64{float64(c.Sweeps())}, c.Field()...) }
func (c *clusterChain) Restore(state []float64) { c.Chain.Restore(uint64(state[0]), state[1:]) }
