package cpu

import (
	"math"

	"trimap/internal/simd"
	"trimap/kernels"
	"trimap/lattice"
)

// forceChunk is the number of sites whose force is formed at a time.
const forceChunk = 64

// fieldScratch is one worker's room for the kernels that need no plan.
type fieldScratch struct {
	normals simd.Normals
	local   []float32
}

// floats returns n floats. It allocates only when a larger lattice arrives.
func (s *fieldScratch) floats(n int) []float32 {
	if len(s.local) < n {
		s.local = simd.Floats(n)
	}
	return s.local[:n]
}

// stencil holds the last lattice's neighbours, [2·dim, sites].
type stencil struct {
	lattice   lattice.Lattice
	neighbors [][]int32
}

func (s *stencil) of(l lattice.Lattice) [][]int32 {
	if s.lattice != l {
		s.lattice, s.neighbors = l, make([][]int32, 2*l.Dim)
		for i, site := range l.Neighbors() {
			s.neighbors[i%(2*l.Dim)] = append(s.neighbors[i%(2*l.Dim)], site)
		}
	}
	return s.neighbors
}

func (b *backend) Normal(z, logP kernels.Buffer, sites, batch int, d kernels.Draw) {
	constant := -float64(sites) * (math.Log(d.Scale) + math.Log(2*math.Pi)/2)
	b.pool.run(groupsIn(batch), func(worker, task int) {
		g, s := groupOf(task, batch), b.scratch[worker]
		local := s.floats(sites * lanes)
		b.Normals(local, lanes, sites, &s.normals, d.Seed, d.Stream, d.First+uint64(g.first), float32(d.Scale))
		b.store(f32(z), local, sites, g)
		var powers [3]simd.Totals
		b.Powers(&powers, local, lanes, sites)
		for lane, square := range powers[1][:g.count] {
			f64(logP)[g.first+lane] = constant - square/(2*d.Scale*d.Scale)
		}
	})
}

func (b *backend) Measure(sums, phi kernels.Buffer, l lattice.Lattice, batch int) {
	sites := l.Sites()
	b.pool.run(groupsIn(batch), func(_, task int) {
		g := groupOf(task, batch)
		var powers [3]simd.Totals
		var kinetic simd.Totals
		b.Powers(&powers, f32(phi)[g.first:], batch, sites)
		b.Kinetic(&kinetic, f32(phi)[g.first:], batch, l.Size, sites)
		for i, t := range [...]*simd.Totals{&powers[0], &kinetic, &powers[1], &powers[2]} {
			g.put(f64(sums), i, t)
		}
	})
}

func (b *backend) Slices(slices, phi kernels.Buffer, l lattice.Lattice, batch int) {
	sites := l.Sites()
	b.pool.run(groupsIn(batch), func(_, task int) {
		g := groupOf(task, batch)
		for mu, step := 0, 1; mu < l.Dim; mu, step = mu+1, step*l.Size {
			// A slice is blocks runs of step sites. The longer loop goes inside.
			blocks := sites / (step * l.Size)
			outer, outerStep, inner, innerStep := step, 1, blocks, step*l.Size
			if step > blocks {
				outer, outerStep, inner, innerStep = inner, innerStep, outer, outerStep
			}
			for t := range l.Size {
				var total simd.Totals
				for i := range outer {
					b.Sum(&total, f32(phi)[(t*step+i*outerStep)*batch+g.first:], innerStep*batch, inner)
				}
				g.put(f64(slices), mu*l.Size+t, &total)
			}
		}
	})
}

func (b *backend) Force(grad, phi kernels.Buffer, a lattice.Action, batch int, scale float64) {
	sites, neighbors := a.Sites(), b.stencil.of(a.Lattice)
	b.pool.run(groupsIn(batch), func(worker, task int) {
		g, room := groupOf(task, batch), b.scratch[worker].floats((sites+2*forceChunk)*lanes)
		local, room := room[:sites*lanes], room[sites*lanes:]
		b.load(local, f32(phi), sites, g)
		for first := 0; first < sites; first += forceChunk {
			n := min(forceChunk, sites-first)
			here, sum, near := local[first*lanes:], room[:n*lanes], room[forceChunk*lanes:][:n*lanes]
			// Summing differences keeps the digits that a small mass needs.
			clear(sum)
			for _, direction := range neighbors {
				b.Gather(near, lanes, local, direction[first:first+n])
				b.AddGap(sum, here, near)
			}
			b.Potential(sum, here, sum, float32(2*a.A*scale), float32(4*a.B*scale), float32(a.K*scale))
			b.store(f32(grad)[first*batch:], sum, n, g)
		}
	})
}

func (*backend) Loss(out, sums, logDet, logP kernels.Buffer, a lattice.Action, batch int) {
	s := f64(sums)
	energy := func(i int) float64 {
		return a.Value(lattice.Sums{Kinetic: s[batch+i], Phi2: s[2*batch+i], Phi4: s[3*batch+i]}) - f64(logDet)[i]
	}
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
