// Package links owns Hybrid Monte Carlo for a U(1) gauge field, with or without fermions, on 16
// independent chains that share SIMD vectors, and the winding move that changes their charge.
package links

import (
	"math"
	"math/rand/v2"

	"trimap/internal/gauge"
	"trimap/internal/philox"
	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/lattice"
)

// Lanes is the number of chains.
const Lanes = simd.Lanes

const (
	// jitter is the relative half width of the step size's uniform distribution.
	jitter = 0.25
	// gaugeSteps is the number that the plaquettes' force takes within one step of the
	// fermions'. It is the larger force, and costs a hundredth as much.
	gaugeSteps = 4
)

// Chains is one group of chains. Its random numbers depend on the seed, the stream, the
// group's number and the number of the update alone.
type Chains struct {
	// StepSize is the mean step of the integrator.
	StepSize float64
	// Links is the current configurations [2·sites, Lanes].
	Links []float32
	// Accepted is all ones for the lanes that the last trajectory moved.
	Accepted [Lanes]uint32

	*gauge.Field
	theory lattice.Gauge
	seed   uint64
	stream philox.Stream
	first  uint64

	trial, momenta, force, zero, winding []float32 // like Links
	normals                              simd.Normals
	fermions                             []*gauge.Fermions // one for each thread
	pseudo                               [Lanes / gauge.Half][]simd.Slot
}

// New returns chains with unit links, and a first guess of the step size.
func New(v simd.Variant, g lattice.Gauge, seed uint64, stream philox.Stream, group, threads int) *Chains {
	torus := gauge.Torus{Size: g.Size, Time: g.Duration()}
	c := &Chains{Field: gauge.NewField(v, torus), theory: g, seed: seed, stream: stream, first: uint64(group) << 40}
	// The highest frequency is √(8β), and the energy error grows as V (ωε)⁴.
	c.StepSize = min(3/math.Pow(float64(g.Sites()), 0.25), 1) / math.Sqrt(8*g.Beta+4)
	for _, x := range []*[]float32{&c.Links, &c.trial, &c.momenta, &c.force, &c.zero, &c.winding} {
		*x = simd.Floats(2 * g.Sites() * Lanes)
	}
	for i := 0; g.Fermions && i < len(c.pseudo); i++ {
		c.pseudo[i] = simd.Slots(2 * g.Sites())
		if i < max(threads, 1) {
			c.fermions = append(c.fermions, gauge.NewFermions(v, torus))
		}
	}
	for lane := range Lanes {
		c.integrate(c.winding, lane, func(int) float64 { return 2 * math.Pi / float64(g.Sites()) })
	}
	return c
}

// The uses of random numbers within an update. Momenta count blocks up from 0, and these down from the top.
const (
	forStep = iota
	forTest
	forPseudo
	forStart
	forWinding // and onwards
)

func (c *Chains) sample(number int) uint64 { return c.first + uint64(number)*Lanes }

// random is a lane's generator for one use in the numbered update.
func (c *Chains) random(number, lane int, use uint32) *rand.Rand {
	w := philox.Block(c.seed, c.stream, c.sample(number)+uint64(lane), math.MaxUint32-use)
	return rand.New(rand.NewPCG(uint64(w[0])<<32|uint64(w[1]), uint64(w[2])<<32|uint64(w[3])))
}

// uniforms are two of that use's draws on (0, 1), which need no generator.
func (c *Chains) uniforms(number, lane int, use uint32) (first, second float64) {
	w := philox.Block(c.seed, c.stream, c.sample(number)+uint64(lane), math.MaxUint32-use)
	return (float64((uint64(w[0])<<32|uint64(w[1]))>>11) + 0.5) * 0x1p-53, (float64(w[2]) + 0.5) * 0x1p-32
}

// halves factorises D on some links, for each half of the lanes from first on.
func (c *Chains) halves(links []float32, visit func(f *gauge.Fermions, first int)) {
	if c.fermions == nil {
		return
	}
	split.Parallel(len(c.fermions), len(c.pseudo), func(thread, from, to int) {
		for first := from * gauge.Half; first < to*gauge.Half; first += gauge.Half {
			c.fermions[thread].Set(c.theory.Kappa, links, first)
			visit(c.fermions[thread], first)
		}
	})
}

// pull sets force to the pseudofermions' at trial, and returns their action. Unless heat is
// negative, it first draws them for the update of that number.
func (c *Chains) pull(heat int) (action simd.Totals) {
	c.halves(c.trial, func(f *gauge.Fermions, first int) {
		phi := c.pseudo[first/gauge.Half]
		for i := 0; i < gauge.Half && heat >= 0; i++ {
			r := c.random(heat, first+i, forPseudo)
			for k := range phi {
				if c.Even(k) {
					phi[k].Re[i], phi[k].Im[i] = r.NormFloat64()/math.Sqrt2, r.NormFloat64()/math.Sqrt2
				}
			}
		}
		if heat >= 0 {
			f.Heat(phi)
		}
		f.Pseudo(action[first:], phi)
		f.Pulled(c.force, 1, first)
	})
	return action
}

// energy adds the momenta's and the plaquettes' to the fermions'. It follows Set.
func (c *Chains) energy(sum simd.Totals) simd.Totals {
	var powers [3]simd.Totals
	c.Powers(&powers, c.momenta, Lanes, 2*c.Sites())
	for lane, versine := range c.Versine() {
		sum[lane] += powers[1][lane]/2 + c.theory.Beta*versine
	}
	return sum
}

// drift takes leapfrog steps under the plaquettes' force. It follows Set, and ends with it.
func (c *Chains) drift(eps float64, steps int) {
	kick := float32(-eps * c.theory.Beta)
	for step := range steps {
		c.AddStaples(c.momenta, kick*float32(min(step+1, 2))/2)
		c.Axpy(c.trial, float32(eps), c.momenta, c.trial)
		c.Set(c.trial)
	}
	c.AddStaples(c.momenta, kick/2)
}

// Trajectory makes the numbered update of every chain, and returns the mean probability of acceptance.
func (c *Chains) Trajectory(number, steps int) (probability float64) {
	u, _ := c.uniforms(number, 0, forStep)
	eps := c.StepSize * (1 + jitter*(2*u-1))
	const patch = 256 // links
	for first := 0; first < 2*c.Sites(); first += patch {
		c.Normals(c.momenta[first*Lanes:], Lanes, first, min(patch, 2*c.Sites()-first), &c.normals, c.seed, c.stream, c.sample(number), 1)
	}
	copy(c.trial, c.Links)
	c.Set(c.trial)
	fermions := c.pull(number)
	before := c.energy(fermions)
	if c.fermions == nil {
		c.drift(eps, steps)
	}
	for step := 0; step < steps && c.fermions != nil; step++ {
		c.Axpy(c.momenta, float32(-eps/2), c.force, c.momenta)
		c.drift(eps/gaugeSteps, gaugeSteps)
		fermions = c.pull(-1)
		c.Axpy(c.momenta, float32(-eps/2), c.force, c.momenta)
	}
	return c.accept(&c.Accepted, before, c.energy(fermions), number, forTest)
}

// accept moves each lane to trial by the Metropolis test, and returns its mean probability.
func (c *Chains) accept(mask *[Lanes]uint32, before, after simd.Totals, number int, use uint32) (probability float64) {
	for lane := range Lanes {
		mask[lane] = 0
		if p := math.Exp(-max(after[lane]-before[lane], 0)); !math.IsNaN(p) {
			if u, _ := c.uniforms(number, lane, use); u < p {
				mask[lane] = math.MaxUint32
			}
			probability += p / Lanes
		}
	}
	c.Curl(c.trial, c.trial, c.zero, c.zero, c.zero)
	c.Blend(c.Links, c.trial, mask)
	return probability
}

// Measure sets the raw sums of lattice.Gauge.Raw.
func (c *Chains) Measure(raw []simd.Totals) {
	c.Set(c.Links)
	c.Field.Measure(raw, c.force)
	c.halves(c.Links, func(f *gauge.Fermions, first int) { f.Measure(raw, c.force, first) })
}
