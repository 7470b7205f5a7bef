package scalar

import (
	"context"
	"math"

	"trimap/internal/philox"
	"trimap/internal/realfield"
	"trimap/internal/theories/scalar/wolff"
	"trimap/internal/theory"
	"trimap/internal/theory/hmc"
)

func (s *scalar) NewChains(o theory.ChainOptions) theory.Chains {
	if o.Method == cluster.Name {
		return newClusterChain(s.action, o)
	}
	return newHybridChains(s.action, o)
}

func (s *scalar) ChainBytes(o theory.ChainOptions) (own, shared int64) {
	sites := int64(s.Sites())
	own = sites * int64(24*s.Dim+80) // a cluster chain, from which HMC starts too
	if o.Method == hmc.Method.Name {
		own += 24 * lanes * sites
	}
	return own, 0
}

// hybridChains are 16 chains of HMC.
type hybridChains struct {
	hmc.Chains
	dynamics *dynamics
	raw      []float64
}

func newHybridChains(a realfield.Action, o theory.ChainOptions) *hybridChains {
	d := newDynamics(o.Variant, a, o.Threads)
	chains := hmc.Chains{
		System: d, Options: o, Step: hmc.FirstStep(a.Sites(), highestFrequency(a)), Stream: philox.Momentum, ForStep: 1,
	}
	return &hybridChains{chains, d, make([]float64, rawSums(a)*lanes)}
}

// highestFrequency is about that of the field's oscillations in a well.
func highestFrequency(a realfield.Action) float64 {
	if a.Quartic() {
		return math.Sqrt(4*float64(a.Dim)*a.K + max(2*a.A, -4*a.A) + 4*math.Sqrt(a.B))
	}
	return math.Sqrt(2*float64(a.Dim)*a.K + a.Stiffness(a.Minimum()))
}

// Start takes configurations from a cluster chain. From a disordered start HMC
// would freeze domain walls into the broken phase, and from an ordered one it
// would need many τ_int to forget it near criticality.
func (c *hybridChains) Start(ctx context.Context) {
	// These are the sweeps before the first lane's start, and between those of the others.
	const before, between = 30, 4
	pilot := wolff.New(c.dynamics.action, c.Options.Seed, philox.Pilot, c.Options.Number)
	for sweep := -before; sweep < lanes*between && ctx.Err() == nil; sweep++ {
		pilot.Sweep()
		if sweep >= 0 && sweep%between == 0 {
			for site, p := range pilot.Field() {
				c.dynamics.field[site*lanes+sweep/between] = float32(p)
			}
		}
	}
	c.dynamics.Refresh()
}

func (c *hybridChains) Measure() []float64 {
	sums := copy(c.raw, c.dynamics.sums)
	c.dynamics.sumSlices(c.raw[sums:])
	return c.raw
}

func (c *hybridChains) Cost() int {
	// These rough figures only set how often the ranks meet. The momenta, the test and the measurements
	// count as otherSteps of the leapfrog, and stepsPerUpdate of those as one update of a site.
	const otherSteps, stepsPerUpdate = 30, 12
	return c.dynamics.action.Sites() * (c.Options.Leapfrog + otherSteps) / stepsPerUpdate
}
