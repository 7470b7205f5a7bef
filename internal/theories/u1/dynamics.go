package u1

import (
	"math"
	"math/rand/v2"

	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/internal/theories/u1/gauge"
	"trimap/internal/theory/hmc"
)

const (
	lanes = hmc.Lanes
	// halves is the number of parts of the lanes whose matrices are factorised together.
	halves = lanes / gauge.Half
	// gaugeSteps is the number that the plaquettes' force takes within one step of the
	// fermions'. It is the larger force, and costs a hundredth as much.
	gaugeSteps = 4
)

// The uses of random numbers within an update.
const (
	forStep = iota
	forTest
	forPseudo
	forStart
	forWinding // and onwards
)

// dynamics is the hmc.System of the links, with a pseudofermion in place of the determinant.
type dynamics struct {
	theory     u1
	variant    simd.Variant
	plaquettes *gauge.Field
	momenta    *hmc.Momenta
	// Each of these is [2·sites, lanes]. winding is a uniform field with Q = 1.
	links, trial, force, zero, winding []float32

	fermions []*gauge.Fermions // one for each thread
	pseudo   [halves][]simd.Slot
}

// newDynamics starts with unit links.
func newDynamics(g u1, v simd.Variant, threads int) *dynamics {
	d := &dynamics{theory: g, variant: v, plaquettes: gauge.NewField(v, g.torus())}
	d.momenta = hmc.NewMomenta(v, 2*g.Sites())
	for _, x := range []*[]float32{&d.links, &d.trial, &d.force, &d.zero, &d.winding} {
		*x = simd.Floats(2 * g.Sites() * lanes)
	}
	for lane := range lanes {
		d.setPlaquettes(d.winding, lane, func(int) float64 { return 2 * math.Pi / float64(g.Sites()) })
	}
	if g.Fermions {
		for i := range d.pseudo {
			d.pseudo[i] = simd.Slots(2 * g.Sites())
		}
		for range min(max(threads, 1), halves) {
			d.fermions = append(d.fermions, gauge.NewFermions(v, g.torus()))
		}
	}
	return d
}

func (d *dynamics) Field() []float32 { return d.links }
func (d *dynamics) Refresh()         {}

// generator serves a use that needs more than one block of random numbers.
func generator(r hmc.Random, lane int, use uint32) *rand.Rand {
	w := r.Block(lane, use)
	return rand.New(rand.NewPCG(uint64(w[0])<<32|uint64(w[1]), uint64(w[2])<<32|uint64(w[3])))
}

// factorised visits the factors of D on some links, for each half of the lanes from first on.
func (d *dynamics) factorised(links []float32, visit func(f *gauge.Fermions, first int)) {
	if d.fermions == nil {
		return
	}
	split.Parallel(len(d.fermions), halves, func(thread, from, to int) {
		for first := from * gauge.Half; first < to*gauge.Half; first += gauge.Half {
			d.fermions[thread].Set(d.theory.Kappa, links, first)
			visit(d.fermions[thread], first)
		}
	})
}

// pseudoForce sets force to the pseudofermions' at trial, and returns their action. Unless fresh is
// nil, it first draws them.
func (d *dynamics) pseudoForce(fresh *hmc.Random) (action simd.Totals) {
	d.factorised(d.trial, func(f *gauge.Fermions, first int) {
		phi := d.pseudo[first/gauge.Half]
		if fresh != nil {
			drawPseudofermions(phi, f, *fresh, first)
		}
		f.Pseudo(action[first:], phi)
		f.Pulled(d.force, 1, first)
	})
	return action
}

func drawPseudofermions(phi []simd.Slot, f *gauge.Fermions, r hmc.Random, first int) {
	for i := range gauge.Half {
		random := generator(r, first+i, forPseudo)
		for k := range phi {
			if f.Even(k) {
				phi[k].Re[i] = random.NormFloat64() / math.Sqrt2
				phi[k].Im[i] = random.NormFloat64() / math.Sqrt2
			}
		}
	}
	f.Heat(phi)
}

// energy adds the momenta's and the plaquettes' to the fermions'.
func (d *dynamics) energy(sum simd.Totals) simd.Totals {
	kinetic := d.momenta.Energy()
	for lane, versine := range d.plaquettes.Versine() {
		sum[lane] += kinetic[lane] + d.theory.Beta*versine
	}
	return sum
}

func (d *dynamics) kickByPlaquettes(eps float64) {
	d.plaquettes.AddStaples(d.momenta.P, float32(-eps*d.theory.Beta))
}

func (d *dynamics) kickByFermions(eps float64) {
	d.variant.Axpy(d.momenta.P, float32(-eps), d.force, d.momenta.P)
}

// drift keeps the plaquettes those of trial.
func (d *dynamics) drift(eps float64) {
	d.variant.Axpy(d.trial, float32(eps), d.momenta.P, d.trial)
	d.plaquettes.Set(d.trial)
}

func (d *dynamics) Evolve(r hmc.Random, eps float64, steps int, test func(simd.Totals) *hmc.Mask) {
	d.momenta.Draw(r)
	copy(d.trial, d.links)
	d.plaquettes.Set(d.trial)
	fermions := d.pseudoForce(&r)
	before := d.energy(fermions)
	if d.fermions == nil {
		hmc.Leapfrog(eps, steps, d.kickByPlaquettes, d.drift)
	} else {
		inner := func(eps float64) {
			hmc.Leapfrog(eps/gaugeSteps, gaugeSteps, d.kickByPlaquettes, d.drift)
			fermions = d.pseudoForce(nil)
		}
		for range steps {
			hmc.Leapfrog(eps, 1, d.kickByFermions, inner)
		}
	}
	d.keep(test(hmc.Change(before, d.energy(fermions))))
}

// keep moves some lanes to trial. The curl with three zeros takes each angle back between −π and π.
func (d *dynamics) keep(lanes *hmc.Mask) {
	d.variant.Curl(d.trial, d.trial, d.zero, d.zero, d.zero)
	d.variant.Blend(d.links, d.trial, lanes)
}

// measure sets the raw sums of gauge.Action.Raw.
func (d *dynamics) measure(raw []simd.Totals) {
	d.plaquettes.Set(d.links)
	d.plaquettes.Measure(raw, d.force)
	d.factorised(d.links, func(f *gauge.Fermions, first int) { f.Measure(raw, d.force, first) })
}
