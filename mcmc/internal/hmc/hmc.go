// Package hmc owns Hybrid Monte Carlo for the φ⁴ action, on 16 independent
// chains that share SIMD vectors. Trajectories run in float32, and the energies
// of the Metropolis test are summed in float64.
package hmc

import (
	"math"

	"trimap/internal/philox"
	"trimap/internal/simd"
	"trimap/lattice"
)

// Lanes is the number of chains.
const Lanes = simd.Lanes

// jitter is the relative half width of the step size's uniform distribution. It
// keeps any mode from returning to its start on every trajectory.
const jitter = 0.25

// Chains is one group of chains. Its random numbers depend on the seed, the
// group's number and the number of the trajectory alone.
type Chains struct {
	// StepSize is the mean step of the integrator.
	StepSize float64
	// Field is the current configurations [sites, Lanes]. Call Refresh after changing it.
	Field []float32
	// Sums is [4, Lanes], the fields of lattice.Sums for Field.
	Sums [4 * Lanes]float64
	// Accepted is all ones for the lanes that the last trajectory moved.
	Accepted [Lanes]uint32

	variant simd.Variant
	action  lattice.Action
	lines   *simd.Lines
	seed    uint64
	group   uint32

	a, b         []float32 // [sites, Lanes], the two latest points of a trajectory
	coefficients [4]float32
	normals      simd.Normals
}

// New returns chains at φ = 0, with a first guess of the step size.
func New(variant simd.Variant, a lattice.Action, seed uint64, group int) *Chains {
	n := a.Sites() * Lanes
	// The energy error grows as N (ωε)⁴, with ω the highest frequency in a well.
	omega := math.Sqrt(4*float64(a.Dim)*a.K + max(2*a.A, -4*a.A) + 4*math.Sqrt(a.B))
	// Odd gaps keep the three fields off the same cache sets.
	const gap = 21 * Lanes
	room := simd.Floats(3*n + 2*gap)
	return &Chains{
		StepSize: min(3/math.Pow(float64(a.Sites()), 0.25), 1) / omega,
		Field:    room[:n], a: room[n+gap:][:n], b: room[2*(n+gap):],
		variant: variant, action: a, lines: simd.NewLines(a.Dim, a.Size), seed: seed, group: uint32(group),
	}
}

// Refresh recomputes Sums.
func (c *Chains) Refresh() { c.Sums = c.sums(c.Field) }

func (c *Chains) sums(phi []float32) (s [4 * Lanes]float64) {
	var powers [3]simd.Totals
	var kinetic simd.Totals
	sites := len(phi) / Lanes
	c.variant.Powers(&powers, phi, Lanes, sites)
	c.variant.Kinetic(&kinetic, phi, Lanes, c.action.Size, sites)
	for i, t := range [...]*simd.Totals{&powers[0], &kinetic, &powers[1], &powers[2]} {
		copy(s[i*Lanes:], t[:])
	}
	return s
}

func (c *Chains) squares(x []float32) simd.Totals {
	var powers [3]simd.Totals
	c.variant.Powers(&powers, x, Lanes, len(x)/Lanes)
	return powers[1]
}

// leap sets dst = own·φ − kick·∂S/∂φ + weight·other.
func (c *Chains) leap(dst, phi, other []float32, own, kick, weight float64) {
	a := c.action
	c.coefficients = [4]float32{
		float32(own - kick*(2*a.A+2*float64(a.Dim)*a.K)), float32(-kick * 4 * a.B), float32(kick * a.K), float32(weight),
	}
	c.variant.Leap(dst, phi, other, &c.coefficients, c.lines)
}

// integrate runs the leapfrog from Field with the momenta in c.a, and returns
// the final field and ε times the final momenta. Eliminating the momenta,
//
//	φₙ₊₁ = 2φₙ − φₙ₋₁ − ε² ∂S/∂φₙ,
//
// leaves one store for each site and step, which is what limits the speed.
func (c *Chains) integrate(eps float64, steps int) (phi, motion []float32) {
	c.leap(c.a, c.Field, c.a, 1, eps*eps/2, eps)
	before, phi, next := c.Field, c.a, c.b
	for range steps - 1 {
		c.leap(next, phi, before, 2, eps*eps, -1)
		before, phi, next = phi, next, phi
	}
	c.leap(next, phi, before, 1, eps*eps/2, -1)
	return phi, next
}

// Trajectory makes the numbered update of every chain, and returns the mean
// probability of acceptance.
func (c *Chains) Trajectory(number, steps int) (probability float64) {
	// Momenta count blocks up from 0, and the other draws down from the top.
	first := uint64(c.group)<<40 + uint64(number)*Lanes
	uniform := func(lane int, block uint32) float64 {
		w := philox.Block(c.seed, philox.Momentum, first+uint64(lane), math.MaxUint32-block)
		return (float64((uint64(w[0])<<32|uint64(w[1]))>>11) + 0.5) * 0x1p-53
	}
	eps := c.StepSize * (1 + jitter*(2*uniform(0, 1)-1))
	c.variant.Normals(c.a, Lanes, len(c.a)/Lanes, &c.normals, c.seed, philox.Momentum, first, 1)
	initial := c.squares(c.a)
	phi, motion := c.integrate(eps, steps)
	final, sums := c.squares(motion), c.sums(phi)
	for lane := range Lanes {
		change := func(i int) float64 { return sums[i*Lanes+lane] - c.Sums[i*Lanes+lane] }
		energy := c.action.Value(lattice.Sums{Kinetic: change(1), Phi2: change(2), Phi4: change(3)}) + (final[lane]/(eps*eps)-initial[lane])/2
		c.Accepted[lane] = 0
		if math.IsNaN(energy) || math.IsInf(energy, 0) {
			continue
		}
		p := math.Exp(-max(energy, 0))
		probability += p / Lanes
		if uniform(lane, 0) < p {
			c.Accepted[lane] = math.MaxUint32
			for i := lane; i < len(sums); i += Lanes {
				c.Sums[i] = sums[i]
			}
		}
	}
	c.variant.Blend(c.Field, phi, &c.Accepted)
	return probability
}

// Tune moves the step size towards the target after the numbered trajectory, by
// a Robbins-Monro step. Only burn-in may call it.
func (c *Chains) Tune(number int, probability, target float64) {
	c.StepSize *= math.Exp((probability - target) / (1 + float64(number)/6))
}

// Slices sets dst [dim, size, Lanes] to the sum of Field over the sites with x_μ = t.
func (c *Chains) Slices(dst []float64) {
	size, lines := c.action.Size, len(c.Field)/Lanes/c.action.Size
	total := func(i int) *simd.Totals { return (*simd.Totals)(dst[i*Lanes:]) }
	clear(dst)
	for x := range size {
		c.variant.Sum(total(x), c.Field[x*Lanes:], size*Lanes, lines)
	}
	for mu, step := 1, size; mu < c.action.Dim; mu, step = mu+1, step*size {
		for run := range lines * size / step {
			c.variant.Sum(total(mu*size+run%size), c.Field[run*step*Lanes:], Lanes, step)
		}
	}
}
