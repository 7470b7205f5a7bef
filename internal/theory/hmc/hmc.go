// Package hmc owns Hybrid Monte Carlo, on 16 independent chains that share SIMD vectors: the length of a
// trajectory, the Metropolis test, the tuning and the saved state. A System supplies the equations of motion.
// Trajectories run in float32, and the energies of the test are summed in float64.
package hmc

import (
	"cmp"
	"math"

	"trimap/internal/philox"
	"trimap/internal/simd"
	"trimap/internal/theory"
)

// Lanes is the number of chains.
const Lanes = simd.Lanes

// Steps is the default number of steps in a trajectory.
const Steps = 10

// Method is plain HMC, which any theory can have.
var Method = theory.Method{Name: "hmc", Title: "hybrid Monte Carlo", Lanes: Lanes, Hybrid: true}

const (
	// jitter is the relative half width of the step size's uniform distribution. It
	// keeps any mode from returning to its start on every trajectory.
	jitter = 0.25
	// defaultAcceptance is near the optimum of the leapfrog, at which an independent sample costs least.
	defaultAcceptance = 0.7
	// tuningDelay is the number of trajectories after which the tuning's corrections have halved.
	tuningDelay = 6
)

// Mask is all ones for some lanes, and 0 for the others.
type Mask = [Lanes]uint32

// System is the configurations of 16 chains, with their equations of motion.
type System interface {
	// Field is the configurations [variables, Lanes]. Refresh must follow a change of it.
	Field() []float32
	Refresh()
	// Evolve draws momenta, and takes so many steps of size eps. It then calls test once with the change
	// of each lane's energy, and moves the lanes that test marks to the end of their trajectories.
	Evolve(r Random, eps float64, steps int, test func(change simd.Totals) *Mask)
}

// Random names the random numbers of one update. They depend on nothing else.
type Random struct {
	Seed   uint64
	Stream philox.Stream
	// First is the sample of the stream that lane 0 takes.
	First uint64
}

// Block is a lane's bits for one use. Momenta count their blocks up from 0, and these down from the top.
func (r Random) Block(lane int, use uint32) [4]uint32 {
	return philox.Block(r.Seed, r.Stream, r.First+uint64(lane), math.MaxUint32-use)
}

// Test is the Metropolis test of each lane. It marks those that pass, and returns their mean probability.
func (r Random) Test(passed *Mask, change simd.Totals, use uint32) (probability float64) {
	for lane, energy := range change {
		passed[lane] = 0
		if math.IsNaN(energy) || math.IsInf(energy, 0) {
			continue
		}
		p := math.Exp(-max(energy, 0))
		probability += p / Lanes
		if philox.Uniform(r.Block(lane, use)) < p {
			passed[lane] = math.MaxUint32
		}
	}
	return probability
}

// Chains has the methods of theory.Chains that all theories share.
// A theory embeds it, and adds Start, Measure and Cost.
type Chains struct {
	System  System
	Options theory.ChainOptions
	// Step is the mean step of the integrator. It starts as a guess, such as FirstStep.
	Step float64

	// Stream holds all random numbers. ForStep and ForTest are the uses that give the size of a
	// trajectory's steps and its test, and must differ. Stored chains depend on all three.
	Stream           philox.Stream
	ForStep, ForTest uint32
	// Tuned counts the trajectories that Start tunes the step by.
	Tuned int

	accepted Mask
}

// FirstStep guesses a step size from the highest frequency ω. The energy error grows as N (ωε)⁴.
func FirstStep(sites int, omega float64) float64 {
	return min(3/math.Pow(float64(sites), 0.25), 1) / omega
}

// Random returns the random numbers of the numbered update.
func (c *Chains) Random(number int) Random {
	const samplesOfASet = 1 << 40
	first := uint64(c.Options.Number)*samplesOfASet + uint64(number)*Lanes
	return Random{Seed: c.Options.Seed, Stream: c.Stream, First: first}
}

// Trajectory makes the numbered update of every chain, and returns the mean probability of acceptance.
func (c *Chains) Trajectory(number int) (probability float64) {
	r := c.Random(number)
	eps := c.Step * (1 + jitter*(2*philox.Uniform(r.Block(0, c.ForStep))-1))
	c.System.Evolve(r, eps, c.Options.Leapfrog, func(change simd.Totals) *Mask {
		probability = r.Test(&c.accepted, change, c.ForTest)
		return &c.accepted
	})
	return probability
}

// Tune moves the step size towards the target acceptance, by the Robbins-Monro rule, when so many
// corrections have been made before. A chain that tunes is not exact, so only burn-in may call it.
func (c *Chains) Tune(before int, probability float64) {
	target := cmp.Or(c.Options.TargetAcceptance, defaultAcceptance)
	c.Step *= math.Exp((probability - target) / (1 + float64(before)/tuningDelay))
}

// Advance takes the given step. Steps count from 0 and include burn-in.
func (c *Chains) Advance(step int) {
	probability := c.Trajectory(step)
	if step < c.Options.BurnIn {
		c.Tune(c.Tuned+step, probability)
	}
}

// Acceptance is 1 if the last trajectory moved a lane, and otherwise 0.
func (c *Chains) Acceptance(lane int) float64 { return float64(c.accepted[lane] & 1) }

// At returns one variable of a lane's configuration.
func (c *Chains) At(variable, lane int) float64 {
	return float64(c.System.Field()[variable*Lanes+lane])
}

// StepSize returns Step.
func (c *Chains) StepSize() float64 { return c.Step }

// State is the step size, and then the field.
func (c *Chains) State() []float64 {
	field := c.System.Field()
	state := make([]float64, 1+len(field))
	state[0] = c.Step
	for i, x := range field {
		state[1+i] = float64(x)
	}
	return state
}

// Restore returns to an earlier State.
func (c *Chains) Restore(state []float64) {
	c.Step = state[0]
	field := c.System.Field()
	for i, x := range state[1:] {
		field[i] = float32(x)
	}
	c.System.Refresh()
}
