package cpu

import (
	"math"
	"slices"

	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/kernels"
	"trimap/lattice"
)

// patchSites is the number of sites in one task. It is a multiple of 4.
const patchSites = 256

// patchwork holds the last lattice's patches.
type patchwork struct {
	lattice      lattice.Lattice
	antiperiodic bool
	patches      []simd.Patch
}

func (w *patchwork) of(a *lattice.Action) []simd.Patch {
	if w.lattice != a.Lattice || w.antiperiodic != a.Antiperiodic {
		*w = patchwork{a.Lattice, a.Antiperiodic, simd.Patches(a.Neighbors(), a.Dim, patchSites, a.Antiperiodic)}
	}
	return w.patches
}

// fieldScratch is one worker's room for the kernels that need no plan.
type fieldScratch struct {
	normals simd.Normals
	local   [patchSites * lanes]float32
}

// reduce runs body on each patch of each group, with rows zeroed totals of its own. It
// then adds those up over the patches, and passes each group's to finish.
func (b *backend) reduce(patches, batch, rows int,
	body func(worker, patch int, g group, totals []simd.Totals), finish func(g group, totals []simd.Totals),
) {
	tasks := patches * groupsIn(batch)
	b.totals = slices.Grow(b.totals[:0], tasks*rows)[:tasks*rows]
	b.pool.run(tasks, func(worker, task int) {
		totals := b.totals[task*rows:][:rows]
		clear(totals)
		body(worker, task%patches, groupOf(task/patches, batch), totals)
	})
	for i := range groupsIn(batch) {
		totals := b.totals[i*patches*rows:][:patches*rows]
		for k := rows; k < len(totals); k++ {
			totals[k%rows].Add(&totals[k])
		}
		finish(groupOf(i, batch), totals[:rows])
	}
}

func (b *backend) Normal(z, logP kernels.Buffer, sites, batch int, d kernels.Draw) {
	constant := -float64(sites) * (math.Log(d.Scale) + math.Log(2*math.Pi)/2)
	b.reduce(split.CeilDiv(sites, patchSites), batch, 3, func(worker, patch int, g group, powers []simd.Totals) {
		s, first := b.scratch[worker], patch*patchSites
		count := min(patchSites, sites-first)
		sample := d.First + uint64(g.first)
		b.Normals(s.local[:], lanes, first, count, &s.normals, d.Seed, d.Stream, sample, float32(d.Scale))
		b.store(f32(z)[first*batch:], s.local[:], count, g)
		b.Powers((*[3]simd.Totals)(powers), s.local[:], lanes, count)
	}, func(g group, powers []simd.Totals) {
		for lane, square := range powers[1][:g.count] {
			f64(logP)[g.first+lane] = constant - square/(2*d.Scale*d.Scale)
		}
	})
}

func (*backend) Supports(lattice.Action) bool { return true }

func (b *backend) Measure(sums, phi kernels.Buffer, l lattice.Lattice, batch int) {
	b.Sums(sums, phi, lattice.Action{Lattice: l}, batch)
}

func (b *backend) Sums(sums, phi kernels.Buffer, a lattice.Action, batch int) {
	patches, custom := b.patchwork.of(&a), a.Custom()
	b.reduce(len(patches), batch, a.NumSums(), func(_, i int, g group, totals []simd.Totals) {
		b.FieldSums(totals, f32(phi)[g.first:], batch, &patches[i], custom, g.count)
	}, func(g group, totals []simd.Totals) {
		for i := range totals {
			g.put(f64(sums), i, &totals[i])
		}
	})
}

func (b *backend) Slices(sums, phi kernels.Buffer, l lattice.Lattice, batch int) {
	sites := l.Sites()
	b.pool.run(groupsIn(batch), func(_, task int) {
		g := groupOf(task, batch)
		for mu, step := 0, 1; mu < l.Dim; mu, step = mu+1, step*l.Size {
			// A slice is blocks runs of step sites. The longer loop goes inside.
			blocks := sites / (step * l.Extent(mu))
			outer, outerStep, inner, innerStep := step, 1, blocks, step*l.Extent(mu)
			if step > blocks {
				outer, outerStep, inner, innerStep = inner, innerStep, outer, outerStep
			}
			for t := range l.Extent(mu) {
				var total simd.Totals
				for i := range outer {
					b.Sum(&total, f32(phi)[(t*step+i*outerStep)*batch+g.first:], innerStep*batch, inner)
				}
				g.put(f64(sums), mu*l.Size+t, &total)
			}
		}
	})
}

func (b *backend) Force(grad, phi kernels.Buffer, a lattice.Action, batch int, scale float64) {
	// A run of sites is one range of the field, if the batch is whole groups.
	pitch, field, out := simd.Round(batch), f32(phi), f32(grad)
	n := a.Sites() * pitch
	if pitch != batch {
		b.widened = slices.Grow(b.widened[:0], 2*n)[:2*n]
		field, out = b.widened[:n], b.widened[n:]
		for site := range a.Sites() {
			copy(field[site*pitch:][:batch], f32(phi)[site*batch:])
		}
	}
	patches, custom := b.patchwork.of(&a), a.Custom()
	var c [lattice.MaxDegree]float32 // of V′
	for i, x := range a.Coefficients() {
		c[i] = float32(float64(i+1) * x * scale)
	}
	b.pool.run(len(patches), func(_, task int) {
		p := &patches[task]
		sum := out[p.First*pitch:][:p.Count*pitch]
		// Summing differences keeps the digits that a small mass needs.
		clear(sum)
		for _, runs := range [2][]simd.Run{p.Up, p.Down} {
			for _, r := range runs {
				b.AddGap(out[r.Site*pitch:][:r.Count*pitch], field[r.Site*pitch:], field[r.Neighbor*pitch:], r.Sign)
			}
		}
		b.Potential(sum, field[p.First*pitch:], sum, c[1], c[3], float32(a.K*scale))
		if !a.Quartic() {
			b.AddPolynomial(sum, field[p.First*pitch:], c[0], c[2], c[4], c[5], c[6], c[7])
		}
		if a.Potential != "" {
			simd.AddSlope(sum, field[p.First*pitch:], custom, scale)
		}
		if pitch == batch {
			return
		}
		for site := p.First; site < p.First+p.Count; site++ {
			copy(f32(grad)[site*batch:][:batch], out[site*pitch:])
		}
	})
}

func (*backend) Loss(out, sums, logDet, logP kernels.Buffer, a lattice.Action, batch int) {
	energy := func(i int) float64 { return a.Value(a.Read(f64(sums), i, batch)) - f64(logDet)[i] }
	loss, top, w1, w2 := 0.0, math.Inf(-1), 0.0, 0.0
	for i := range batch {
		loss += energy(i)
		top = max(top, -energy(i)-f64(logP)[i])
	}
	for i := range batch {
		w := math.Exp(-energy(i) - f64(logP)[i] - top)
		w1 += w
		w2 += w * w
	}
	copy(f64(out), []float64{loss, top, w1, w2})
}
