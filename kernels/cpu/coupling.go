package cpu

import (
	"trimap/internal/simd"
	"trimap/kernels"
)

// maxParts bounds the copies of the gradient that a step holds.
const maxParts = 16

// coupling runs RealNVP. Each group of 16 samples goes through all layers on one
// thread. The forward pass keeps only what each layer overwrote and its s; the
// backward pass recomputes one layer's activations at a time.
type coupling struct {
	*backend
	plan    *kernels.Coupling
	grid    *convGrid
	batch   int
	workers []*convWorker

	traces    [][]float32 // by group: [couplings, (x, s), changing sites, lanes]
	flipped   []float32   // the weights, as flip leaves them
	gradients [][]float32 // flipped likewise; group i adds to number i mod len
}

func newCoupling(b *backend, p *kernels.Coupling, batch int, train bool, a *arena) *coupling {
	c := &coupling{backend: b, plan: p, grid: newConvGrid(p, a), batch: batch}
	for range b.pool.size {
		c.workers = append(c.workers, newConvWorker(b.Variant, p, c.grid, train, a))
	}
	if train {
		c.traces = a.several(groupsIn(batch), p.Couplings*2*c.grid.half)
		c.flipped = a.floats(p.Parameters())
		c.gradients = a.several(min(groupsIn(batch), maxParts), simd.Round(p.Parameters()))
	}
	return c
}

func (c *coupling) Free() { c.workers, c.traces, c.flipped, c.gradients = nil, nil, nil, nil }

// trace returns where a group keeps one layer's old x and its s.
func (c *coupling) trace(group, layer int) (x, s []float32) {
	n := c.grid.half
	both := c.traces[group][2*layer*n:]
	return both[:n], both[n : 2*n]
}

func (c *coupling) Forward(phi, logDet, weights, z kernels.Buffer) {
	c.pool.run(groupsIn(c.batch), func(worker, task int) {
		w, g := c.workers[worker], groupOf(task, c.batch)
		c.load(w.x, f32(z), c.grid.sites, g)
		var total simd.Totals
		for layer := range c.plan.Couplings {
			changing := c.grid.changing[layer%2]
			n := len(changing) * lanes
			w.activate(f32(weights), layer, false)
			s, t := w.output(f32(weights), layer)
			w.Gather(w.moved, lanes, w.x, changing)
			w.Couple(t[:n], s, w.moved, t)
			w.Scatter(w.x, changing, t, lanes)
			w.Sum(&total, s, lanes, len(changing))
			if c.traces != nil {
				oldX, oldS := c.trace(task, layer)
				copy(oldX, w.moved[:n])
				copy(oldS, s[:n])
			}
		}
		c.store(f32(phi), w.x, c.grid.sites, g)
		g.put(f64(logDet), 0, &total)
	})
}

func (c *coupling) Backward(gradWeights, gradPhi, weights, _, phi kernels.Buffer, scale float64) {
	c.flip(c.flipped, f32(weights), false)
	c.pool.run(len(c.gradients), func(worker, part int) {
		w := c.workers[worker]
		clear(c.gradients[part])
		for i := part; i < groupsIn(c.batch); i += len(c.gradients) {
			g := groupOf(i, c.batch)
			c.load(w.x, f32(phi), c.grid.sites, g)
			c.load(w.gradX, f32(gradPhi), c.grid.sites, g)
			w.weigh(float32(scale), g.count)
			for layer := c.plan.Couplings - 1; layer >= 0; layer-- {
				x, s := c.trace(i, layer)
				w.uncouple(layer, x, s)
				w.activate(f32(weights), layer, true)
				w.backward(c.gradients[part], c.flipped, layer)
			}
		}
	})
	total := c.gradients[0]
	for _, part := range c.gradients[1:] {
		c.Add(total, total, part)
	}
	c.flip(f32(gradWeights), total, true)
}

// flip copies weights, turning each tap of every convolution but a network's
// first from [in, out] to [out, in], or back if undo is set.
func (c *coupling) flip(dst, src []float32, undo bool) {
	copy(dst, src)
	for layer := range c.plan.Couplings {
		for l := 1; l <= c.plan.Layers; l++ {
			d := c.plan.Conv(layer, l)
			rows, columns := c.plan.Hidden, d.Out
			if undo {
				rows, columns = columns, rows
			}
			for at := d.Offset; at < d.Bias(); at += rows * columns {
				for i := range rows {
					for j, x := range src[at+i*columns:][:columns] {
						dst[at+j*rows+i] = x
					}
				}
			}
		}
	}
}
