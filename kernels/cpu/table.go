package cpu

import (
	"math/bits"

	"trimap/internal/simd"
	"trimap/kernels"
)

// table is the component kernels.Table.
type table struct {
	*waveWorker
	bins                  *simd.Bins
	value, logSlope, lift []float32 // [1, width]
	// ready prepares bins for so many columns from at on, before it gets the network's outputs.
	ready func(at, columns int)
}

func newTable(w *waveWorker, p *kernels.Multiscale, a *arena) component {
	c := &table{waveWorker: w}
	a.fill(widest*tileWidth, &c.value, &c.logSlope, &c.lift)
	c.ready = func(int, int) { c.use(&c.bins, p.Table) }
	return c
}

// use turns to the bins of a table, which are made when they are first needed.
func (c *table) use(bins **simd.Bins, t *kernels.Table) {
	if *bins == nil {
		*bins = simd.NewBins(c.Variant, t.Knots, t.Base, t.Basis, t.Floor)
	}
	c.bins = *bins
}

// densities sets up those of the tile's columns from at on, at most simd.BinWidth of them.
func (c *table) densities(out *channels, at int) *simd.Bins {
	columns := min(simd.BinWidth, c.width-at)
	c.ready(at, columns)
	c.bins.Set(out.odd[at:], out.even[at:], c.width, columns)
	return c.bins
}

func (c *table) draw(t *track, out *channels) (logSlope, lift []float32) {
	for at := 0; at < c.width; at += simd.BinWidth {
		c.densities(out, at).Draw(c.value[at:], c.logSlope[at:], c.lift[at:], c.noise[at:], c.net.Floor)
	}
	c.Scatter(t.phi, c.sites, c.value, lanes)
	return c.logSlope, c.lift
}

func (c *table) score(dst *channels, t *track, out *channels, factors []float32) {
	c.Gather(c.value, lanes, t.phi, c.sites)
	c.densities(out, 0).Score(dst.odd, dst.even, c.value, factors)
}

// An outline has no tables yet. It is taken to have a few for each halving of its N, and to keep its rows in training.
func (*table) outlinedBytes(o *kernels.Outline, batch int, train bool) (each, shared int64) {
	const tablesPerHalving, tableBytes = 3, 100 << 10
	if train {
		shared = 4 * int64(groupsIn(batch)*o.N*lanes)
	}
	return tablesPerHalving * tableBytes * int64(bits.Len(uint(o.N))), shared
}
