package hmc

import (
	"context"

	"trimap/internal/philox"
	"trimap/internal/simd"
	"trimap/internal/theory"
)

// startTrajectories take the chains of NewReal away from 0. Their numbers follow those of any step.
const startTrajectories, firstStartTrajectory = 50, 1 << 33

// realChains is HMC from nothing but a theory's action and force.
type realChains struct {
	Chains
	vectors             theory.Vectors
	momenta             *Momenta
	field, trial, force []float32
	totals              []simd.Totals
	raw                 []float64
}

// NewReal returns HMC for any theory whose variables are real numbers, and whose highest frequency is about omega.
// The chains start from 0, and so suit a theory with a single phase.
func NewReal(t theory.Theory, o theory.ChainOptions, omega float64) theory.Chains {
	d := t.Declare()
	n := d.Variables() * Lanes
	c := &realChains{
		vectors: theory.VectorsOf(t).NewVectors(o.Variant), momenta: NewMomenta(o.Variant, d.Variables()),
		field: simd.Floats(n), trial: simd.Floats(n), force: simd.Floats(n), totals: make([]simd.Totals, d.Raw),
	}
	c.Chains = Chains{
		System: c, Options: o, Step: FirstStep(d.Variables(), omega),
		Stream: philox.Momentum, ForTest: 1, Tuned: startTrajectories,
	}
	if o.Pilot {
		c.Stream = philox.Pilot
	}
	return c
}

// RealBytes is about the memory that the chains of NewReal hold.
func RealBytes(t theory.Theory) (own, shared int64) {
	const arrays = 4 // the field, a trial, the momenta and the force
	cost := theory.VectorsOf(t).VectorCost()
	return cost.Own + arrays*4*Lanes*int64(t.Declare().Variables()), cost.Shared
}

func (c *realChains) Field() []float32 { return c.field }
func (c *realChains) Refresh()         {}
func (c *realChains) Cost() int        { return len(c.field) * c.Options.Leapfrog }

func (c *realChains) Start(ctx context.Context) {
	for i := 0; i < startTrajectories && ctx.Err() == nil; i++ {
		c.Tune(i, c.Trajectory(firstStartTrajectory+i))
	}
}

func (c *realChains) Measure() []float64 {
	c.vectors.Measure(c.totals, c.field, Lanes)
	c.raw = Flatten(c.raw, c.totals)
	return c.raw
}

func (c *realChains) Evolve(r Random, eps float64, steps int, test func(simd.Totals) *Mask) {
	c.momenta.Draw(r)
	copy(c.trial, c.field)
	before := c.energy()
	Leapfrog(eps, steps, c.kick, c.drift)
	c.Options.Variant.Blend(c.field, c.trial, test(Change(before, c.energy())))
}

func (c *realChains) energy() simd.Totals {
	energy, kinetic := c.vectors.Action(c.trial, Lanes), c.momenta.Energy()
	energy.Add(&kinetic)
	return energy
}

func (c *realChains) kick(eps float64) {
	c.vectors.Force(c.force, c.trial, -eps, Lanes)
	c.Options.Variant.Add(c.momenta.P, c.momenta.P, c.force)
}

func (c *realChains) drift(eps float64) {
	c.Options.Variant.Axpy(c.trial, float32(eps), c.momenta.P, c.trial)
}
