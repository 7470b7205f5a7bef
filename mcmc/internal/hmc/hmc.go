// Package hmc owns Hybrid Monte Carlo for a scalar field, on 16 independent
// chains that share SIMD vectors. Trajectories run in float32, and the energies
// of the Metropolis test are summed in float64.
package hmc

import (
	"math"
	"sync/atomic"

	"trimap/internal/philox"
	"trimap/internal/simd"
	"trimap/internal/split"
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
	// Sums is [NumSums, Lanes], the lattice.Sums of Field.
	Sums []float64
	// Accepted is all ones for the lanes that the last trajectory moved.
	Accepted [Lanes]uint32

	variant simd.Variant
	action  lattice.Action
	custom  *lattice.OnSite
	lines   *simd.Lines
	seed    uint64
	group   uint32

	a, b    []float32 // [sites, Lanes], the two latest points of a trajectory
	patches []patch
	trial   []float64 // the Sums at a trajectory's end
	crew    []hand
	arrived atomic.Int64 // at the crew's barriers, in all
}

// patchSites is about the number of sites in a patch: enough work between two barriers.
const patchSites = 512

// patch is some whole lines of sites, and its part of a trajectory's sums. Those are
// added in the order of the patches, so the number of threads changes no result.
type patch struct {
	simd.Patch
	sums           []simd.Totals
	initial, final simd.Totals // Σ p², and ε² times it
}

// hand is one thread's share of a trajectory.
type hand struct {
	*Chains
	mine     []patch
	barriers int64
	kick     simd.Kick
	normals  simd.Normals
}

// meet waits for the other threads.
func (h *hand) meet() {
	if len(h.crew) > 1 {
		h.barriers++
		h.arrived.Add(1)
		split.Await(&h.arrived, h.barriers*int64(len(h.crew)))
	}
}

// New returns chains at φ = 0, with a first guess of the step size.
func New(variant simd.Variant, a lattice.Action, seed uint64, group, threads int) *Chains {
	n := a.Sites() * Lanes
	// The energy error grows as N (ωε)⁴, with ω the highest frequency in a well.
	omega := math.Sqrt(4*float64(a.Dim)*a.K + max(2*a.A, -4*a.A) + 4*math.Sqrt(a.B))
	if !a.Quartic() {
		omega = math.Sqrt(2*float64(a.Dim)*a.K + a.Stiffness(a.Minimum()))
	}
	var extents []int
	for mu := range a.Dim {
		extents = append(extents, a.Extent(mu))
	}
	// Odd gaps keep the three fields off the same cache sets.
	const gap = 21 * Lanes
	room := simd.Floats(3*n + 2*gap)
	c := &Chains{
		StepSize: min(3/math.Pow(float64(a.Sites()), 0.25), 1) / omega,
		Field:    room[:n], a: room[n+gap:][:n], b: room[2*(n+gap):],
		Sums: make([]float64, a.NumSums()*Lanes), trial: make([]float64, a.NumSums()*Lanes),
		variant: variant, action: a, custom: a.Custom(), lines: simd.NewLines(extents), seed: seed, group: uint32(group),
	}
	// Momenta are drawn four sites at a time.
	for _, p := range simd.Patches(a.Neighbors(), a.Dim, 4*a.Size*split.CeilDiv(patchSites, 4*a.Size), a.Antiperiodic) {
		c.patches = append(c.patches, patch{Patch: p, sums: make([]simd.Totals, a.NumSums())})
	}
	c.crew = make([]hand, min(max(threads, 1), len(c.patches)))
	for i := range c.crew {
		c.crew[i].Chains, c.crew[i].mine = c, c.patches[i*len(c.patches)/len(c.crew):(i+1)*len(c.patches)/len(c.crew)]
	}
	return c
}

// Refresh recomputes Sums.
func (c *Chains) Refresh() {
	for i := range c.patches {
		c.variant.FieldSums(c.patches[i].sums, c.Field, Lanes, &c.patches[i].Patch, c.custom, Lanes)
	}
	c.totals(c.Sums)
}

// totals adds up the patches.
func (c *Chains) totals(sums []float64) (initial, final simd.Totals) {
	clear(sums)
	for i := range c.patches {
		p := &c.patches[i]
		for k := range p.sums {
			(*simd.Totals)(sums[k*Lanes:]).Add(&p.sums[k])
		}
		initial.Add(&p.initial)
		final.Add(&p.final)
	}
	return initial, final
}

func (p *patch) of(field []float32) []float32 { return field[p.First*Lanes:][:p.Count*Lanes] }

func (c *Chains) squares(x []float32) simd.Totals {
	var powers [3]simd.Totals
	c.variant.Powers(&powers, x, Lanes, len(x)/Lanes)
	return powers[1]
}

// leap sets dst = own·φ − kick·∂S/∂φ + weight·other, and waits until all have.
func (h *hand) leap(dst, phi, other []float32, own, kick, weight float64) {
	a, first, last := &h.action, h.mine[0].First, &h.mine[len(h.mine)-1]
	var polynomial [lattice.MaxDegree]float32
	for i, c := range a.Coefficients() {
		polynomial[i] = float32(-kick * float64(i+1) * c)
	}
	polynomial[1] = float32(own - kick*(2*a.A+2*float64(a.Dim)*a.K))
	h.kick.Set(&polynomial, float32(kick*a.K), float32(weight))
	h.variant.Leap(dst, phi, other, &h.kick, h.lines, first/a.Size, (last.First+last.Count-first)/a.Size)
	for i := 0; i < len(h.mine) && (a.Antiperiodic || a.Potential != ""); i++ {
		p := &h.mine[i]
		if a.Potential != "" {
			simd.AddSlope(p.of(dst), p.of(phi), h.custom, -kick)
		}
		// Leap has counted every bond as positive.
		for _, runs := range [2][]simd.Run{p.Up, p.Down} {
			for _, r := range runs {
				sites := dst[r.Site*Lanes:][:r.Count*Lanes]
				if r.Sign < 0 {
					h.variant.Axpy(sites, float32(-2*kick*a.K), phi[r.Neighbor*Lanes:], sites)
				}
			}
		}
	}
	h.meet()
}

// integrate runs the leapfrog from Field with the momenta in a, and returns
// the final field and ε times the final momenta. Eliminating the momenta,
//
//	φₙ₊₁ = 2φₙ − φₙ₋₁ − ε² ∂S/∂φₙ,
//
// leaves one store for each site and step, which is what limits the speed.
func (h *hand) integrate(eps float64, steps int) (phi, motion []float32) {
	h.leap(h.a, h.Field, h.a, 1, eps*eps/2, eps)
	before, phi, next := h.Field, h.a, h.b
	for range steps - 1 {
		h.leap(next, phi, before, 2, eps*eps, -1)
		before, phi, next = phi, next, phi
	}
	h.leap(next, phi, before, 1, eps*eps/2, -1)
	return phi, next
}

// Trajectory makes the numbered update of every chain, and returns the mean
// probability of acceptance.
func (c *Chains) Trajectory(number, steps int) (probability float64) {
	first := uint64(c.group)<<40 + uint64(number)*Lanes
	eps := c.StepSize * (1 + jitter*(2*c.uniform(first, 1)-1))
	split.Parallel(len(c.crew), len(c.crew), func(thread, _, _ int) {
		h := &c.crew[thread]
		for i := range h.mine {
			p := &h.mine[i]
			c.variant.Normals(p.of(c.a), Lanes, p.First, p.Count, &h.normals, c.seed, philox.Momentum, first, 1)
			p.initial = c.squares(p.of(c.a))
		}
		phi, motion := h.integrate(eps, steps)
		for i := range h.mine {
			p := &h.mine[i]
			p.final = c.squares(p.of(motion))
			c.variant.FieldSums(p.sums, phi, Lanes, &p.Patch, c.custom, Lanes)
		}
		h.meet()
		if thread == 0 {
			probability = c.accept(first, eps)
		}
		h.meet()
		for i := range h.mine {
			c.variant.Blend(h.mine[i].of(c.Field), h.mine[i].of(phi), &c.Accepted)
		}
	})
	return probability
}

// uniform is a draw on (0, 1). Momenta count blocks up from 0, and these down from the top.
func (c *Chains) uniform(sample uint64, block uint32) float64 {
	w := philox.Block(c.seed, philox.Momentum, sample, math.MaxUint32-block)
	return (float64((uint64(w[0])<<32|uint64(w[1]))>>11) + 0.5) * 0x1p-53
}

// accept makes the Metropolis tests on the patches' sums, and returns their mean probability.
func (c *Chains) accept(first uint64, eps float64) (probability float64) {
	sums := c.trial
	initial, final := c.totals(sums)
	for lane := range Lanes {
		var change [9]float64
		for i := range len(sums) / Lanes {
			change[i] = sums[i*Lanes+lane] - c.Sums[i*Lanes+lane]
		}
		energy := c.action.Value(c.action.Read(change[:], 0, 1)) + (final[lane]/(eps*eps)-initial[lane])/2
		c.Accepted[lane] = 0
		if math.IsNaN(energy) || math.IsInf(energy, 0) {
			continue
		}
		p := math.Exp(-max(energy, 0))
		probability += p / Lanes
		if c.uniform(first+uint64(lane), 0) < p {
			c.Accepted[lane] = math.MaxUint32
			for i := lane; i < len(sums); i += Lanes {
				c.Sums[i] = sums[i]
			}
		}
	}
	return probability
}

// Tune moves the step size towards the target after the numbered trajectory, by
// a Robbins-Monro step. Only burn-in may call it.
func (c *Chains) Tune(number int, probability, target float64) {
	c.StepSize *= math.Exp((probability - target) / (1 + float64(number)/6))
}

// Slices sets dst [slices, Lanes] to the sum of Field over the sites with x_μ = t.
func (c *Chains) Slices(dst []float64) {
	size, lines := c.action.Size, len(c.Field)/Lanes/c.action.Size
	total := func(i int) *simd.Totals { return (*simd.Totals)(dst[i*Lanes:]) }
	clear(dst)
	for x := range size {
		c.variant.Sum(total(x), c.Field[x*Lanes:], size*Lanes, lines)
	}
	for mu, step := 1, size; mu < c.action.Dim; mu, step = mu+1, step*size {
		for run := range lines * size / step {
			c.variant.Sum(total(mu*size+run%c.action.Extent(mu)), c.Field[run*step*Lanes:], Lanes, step)
		}
	}
}
