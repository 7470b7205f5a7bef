package scalar

import (
	"sync/atomic"

	"trimap/internal/realfield"
	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/internal/theory/hmc"
)

const lanes = hmc.Lanes

// dynamics is the hmc.System of a real field. It has a leapfrog of its own, which stores half as much as
// hmc.Leapfrog does, and which several threads share.
type dynamics struct {
	field []float32 // [sites, lanes]
	sums  []float64 // [NumSums, lanes], of field

	variant simd.Variant
	action  realfield.Action
	custom  *realfield.OnSite
	lines   *simd.Lines

	a, b     []float32 // [sites, lanes], the two latest points of a trajectory
	patches  []patch
	trial    []float64 // the sums at a trajectory's end
	accepted *hmc.Mask
	workers  []worker
	arrived  atomic.Int64 // at the workers' barriers, in all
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

// worker is one thread's share of a trajectory.
type worker struct {
	*dynamics
	mine     []patch
	barriers int64
	kick     simd.Kick
	normals  simd.Normals
}

// meet waits for the other threads.
func (w *worker) meet() {
	if len(w.workers) > 1 {
		w.barriers++
		w.arrived.Add(1)
		split.Await(&w.arrived, w.barriers*int64(len(w.workers)))
	}
}

// newDynamics starts at φ = 0.
func newDynamics(variant simd.Variant, a realfield.Action, threads int) *dynamics {
	var extents []int
	for mu := range a.Dim {
		extents = append(extents, a.Extent(mu))
	}
	// Odd gaps keep the three fields off the same cache sets.
	const gap = 21 * lanes
	n := a.Sites() * lanes
	room := simd.Floats(3*n + 2*gap)
	d := &dynamics{
		field: room[:n], a: room[n+gap:][:n], b: room[2*(n+gap):],
		sums: make([]float64, a.NumSums()*lanes), trial: make([]float64, a.NumSums()*lanes),
		variant: variant, action: a, custom: a.Custom(), lines: simd.NewLines(extents),
	}
	// Momenta are drawn four sites at a time, so a patch has a multiple of four lines.
	patchSize := 4 * a.Size * split.CeilDiv(patchSites, 4*a.Size)
	for _, p := range simd.Patches(a.Neighbors(), a.Dim, patchSize, a.Antiperiodic) {
		d.patches = append(d.patches, patch{Patch: p, sums: make([]simd.Totals, a.NumSums())})
	}
	count := min(max(threads, 1), len(d.patches))
	for i := range count {
		mine := d.patches[i*len(d.patches)/count : (i+1)*len(d.patches)/count]
		d.workers = append(d.workers, worker{dynamics: d, mine: mine})
	}
	return d
}

func (d *dynamics) Field() []float32 { return d.field }

func (d *dynamics) Refresh() {
	for i := range d.patches {
		d.variant.FieldSums(d.patches[i].sums, d.field, lanes, &d.patches[i].Patch, d.custom, lanes)
	}
	d.totals(d.sums)
}

// totals adds up the patches.
func (d *dynamics) totals(sums []float64) (initial, final simd.Totals) {
	clear(sums)
	for i := range d.patches {
		p := &d.patches[i]
		for k := range p.sums {
			(*simd.Totals)(sums[k*lanes:]).Add(&p.sums[k])
		}
		initial.Add(&p.initial)
		final.Add(&p.final)
	}
	return initial, final
}

func (p *patch) of(field []float32) []float32 { return field[p.First*lanes:][:p.Count*lanes] }

func (d *dynamics) squares(x []float32) simd.Totals {
	var powers [3]simd.Totals
	d.variant.Powers(&powers, x, lanes, len(x)/lanes)
	return powers[1]
}

// leap sets dst = own·φ − kick·∂S/∂φ + weight·other, and waits until all have.
func (w *worker) leap(dst, phi, other []float32, own, kick, weight float64) {
	a := &w.action
	first, last := w.mine[0].First, &w.mine[len(w.mine)-1]
	var polynomial [realfield.MaxDegree]float32
	for i, c := range a.Coefficients() {
		polynomial[i] = float32(-kick * float64(i+1) * c)
	}
	polynomial[1] = float32(own - kick*(2*a.A+2*float64(a.Dim)*a.K))
	w.kick.Set(&polynomial, float32(kick*a.K), float32(weight))
	w.variant.Leap(dst, phi, other, &w.kick, w.lines, first/a.Size, (last.First+last.Count-first)/a.Size)
	if a.Antiperiodic || a.Potential != "" {
		for i := range w.mine {
			w.complete(&w.mine[i], dst, phi, kick)
		}
	}
	w.meet()
}

// complete adds what the vector routine leaves out of the force: a Go program's potential, and the signs of the bonds.
func (w *worker) complete(p *patch, dst, phi []float32, kick float64) {
	if w.action.Potential != "" {
		simd.AddSlope(p.of(dst), p.of(phi), w.custom, -kick)
	}
	for _, runs := range [2][]simd.Run{p.Up, p.Down} {
		for _, r := range runs {
			if r.Sign < 0 {
				sites := dst[r.Site*lanes:][:r.Count*lanes]
				w.variant.Axpy(sites, float32(-2*kick*w.action.K), phi[r.Neighbor*lanes:], sites)
			}
		}
	}
}

// integrate runs the leapfrog from the field with the momenta in a, and returns
// the final field and ε times the final momenta. Eliminating the momenta,
//
//	φₙ₊₁ = 2φₙ − φₙ₋₁ − ε² ∂S/∂φₙ,
//
// leaves one store for each site and step, which is what limits the speed.
func (w *worker) integrate(eps float64, steps int) (phi, motion []float32) {
	w.leap(w.a, w.field, w.a, 1, eps*eps/2, eps)
	before, phi, next := w.field, w.a, w.b
	for range steps - 1 {
		w.leap(next, phi, before, 2, eps*eps, -1)
		before, phi, next = phi, next, phi
	}
	w.leap(next, phi, before, 1, eps*eps/2, -1)
	return phi, next
}

func (d *dynamics) Evolve(r hmc.Random, eps float64, steps int, test func(simd.Totals) *hmc.Mask) {
	split.Parallel(len(d.workers), len(d.workers), func(thread, _, _ int) {
		w := &d.workers[thread]
		for i := range w.mine {
			p := &w.mine[i]
			d.variant.Normals(p.of(d.a), lanes, p.First, p.Count, &w.normals, r.Seed, r.Stream, r.First, 1)
			p.initial = d.squares(p.of(d.a))
		}
		phi, motion := w.integrate(eps, steps)
		for i := range w.mine {
			p := &w.mine[i]
			p.final = d.squares(p.of(motion))
			d.variant.FieldSums(p.sums, phi, lanes, &p.Patch, d.custom, lanes)
		}
		w.meet()
		if thread == 0 {
			d.accepted = test(d.energyChange(eps))
			d.keepSums()
		}
		w.meet()
		for i := range w.mine {
			d.variant.Blend(w.mine[i].of(d.field), w.mine[i].of(phi), d.accepted)
		}
	})
}

// energyChange adds up the patches into trial. It subtracts sum by sum, so that a large action costs no digits.
func (d *dynamics) energyChange(eps float64) (energy simd.Totals) {
	initial, final := d.totals(d.trial)
	for lane := range lanes {
		var change [9]float64
		for i := range d.action.NumSums() {
			change[i] = d.trial[i*lanes+lane] - d.sums[i*lanes+lane]
		}
		energy[lane] = d.action.Value(d.action.Read(change[:], 0, 1)) + (final[lane]/(eps*eps)-initial[lane])/2
	}
	return energy
}

// keepSums takes those of the accepted lanes from trial.
func (d *dynamics) keepSums() {
	for i, sum := range d.trial {
		if d.accepted[i%lanes] != 0 {
			d.sums[i] = sum
		}
	}
}

// sumSlices sets dst [slices, lanes] to the sum of the field over the sites with x_μ = t.
func (d *dynamics) sumSlices(dst []float64) {
	size, lines := d.action.Size, len(d.field)/lanes/d.action.Size
	total := func(i int) *simd.Totals { return (*simd.Totals)(dst[i*lanes:]) }
	clear(dst)
	for x := range size {
		d.variant.Sum(total(x), d.field[x*lanes:], size*lanes, lines)
	}
	for mu, step := 1, size; mu < d.action.Dim; mu, step = mu+1, step*size {
		for run := range lines * size / step {
			d.variant.Sum(total(mu*size+run%d.action.Extent(mu)), d.field[run*step*lanes:], lanes, step)
		}
	}
}
