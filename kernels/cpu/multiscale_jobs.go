package cpu

import (
	"cmp"
	"slices"

	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/kernels"
)

const (
	sitesPerTile = tileWidth / lanes
	// A stage is cut into about piecesPerStage pieces of up to longestPiece sites.
	piecesPerStage, longestPiece = 256, 64
	// mostCopies is about the most pieces that hold a copy of one network's gradient.
	mostCopies = 64
	// copiedSites is the number that one task copies in or out of a field.
	copiedSites = 512
)

// piece is some sites of one wave: what one thread takes through the network for
// one group of samples. The cut depends on the plan alone.
type piece struct {
	net            int
	sites, context []int32
	flipped        []int32 // the places in context that count with a minus sign
	// The gradient that a piece hands to its context adds up in rows of its own, one
	// for each distinct site, so that no two threads write one place. slots is context
	// as numbers of those rows, counted from firstRow.
	slots          []int32
	firstRow, rows int
	gradient       int // where its copy of the network's gradient starts, or −1 if it is frozen
}

// cutting is a multiscale plan as pieces.
type cutting struct {
	pieces []piece
	stages []int // where each stage ends in pieces

	// For training: the rows that site s collects are sources[starts[s]:starts[s+1]].
	starts, sources []int32
	rows, gradients int
	padded          []paddedNet
	teachers        [][]int // the starts of each network's copies of the gradient
}

// paddedNet is a network's gradient with each row padded to whole groups, which
// spares its products a ragged edge.
type paddedNet struct {
	layout kernels.NetLayout
	size   int
}

func pad(net kernels.NetLayout) (p paddedNet) {
	place := func(rows, columns int) int {
		p.size += rows * simd.Round(columns)
		return p.size - rows*simd.Round(columns)
	}
	for _, l := range net.Layers {
		l.Odd.Offset, l.Even.Offset = place(l.Odd.In, l.Odd.Out), place(l.Even.In+1, l.Even.Out)
		p.layout.Layers = append(p.layout.Layers, l)
	}
	p.layout.Skip = kernels.Linear{Offset: place(net.Skip.In, net.Skip.Out), In: net.Skip.In, Out: net.Skip.Out}
	return p
}

// unpad copies a padded gradient to its place among all weights.
func (p paddedNet) unpad(dst, src []float32, net kernels.NetLayout) {
	block := func(to, from, rows, columns int) {
		for i := range rows {
			copy(dst[to+i*columns:][:columns], src[from+i*simd.Round(columns):])
		}
	}
	for i, l := range net.Layers {
		block(l.Odd.Offset, p.layout.Layers[i].Odd.Offset, l.Odd.In, l.Odd.Out)
		block(l.Even.Offset, p.layout.Layers[i].Even.Offset, l.Even.In+1, l.Even.Out)
	}
	block(net.Skip.Offset, p.layout.Skip.Offset, net.Skip.In, net.Skip.Out)
}

// shortestPiece trades a few per cent of a thread's speed for threads. A step waits for the
// coarse stages, which have few sites, and the larger the lattice, the less of its work they
// are. Sampling has samples enough for every thread.
func shortestPiece(sites int, train bool) int {
	switch {
	case !train:
		return widest * sitesPerTile
	case sites <= 1024:
		return sitesPerTile
	case sites <= 4096:
		return sitesPerTile / 2
	}
	return 1
}

func cut(p *kernels.Multiscale, train bool) *cutting {
	c, shortest := new(cutting), shortestPiece(p.Sites(), train)
	teachers := make([]int, len(p.Nets))
	for _, wave := range p.Waves {
		if !wave.Frozen {
			teachers[wave.Net] += len(wave.Sites)
		}
	}
	for _, stage := range p.Stages() {
		sites := 0
		for _, i := range stage {
			sites += len(p.Waves[i].Sites)
		}
		size := max(split.CeilDiv(sites, piecesPerStage), shortest)
		if size > sitesPerTile/2 {
			size = min(split.CeilDiv(size, sitesPerTile)*sitesPerTile, longestPiece)
		}
		for _, i := range stage {
			wave, size := &p.Waves[i], size
			if train && !wave.Frozen {
				size = max(size, min(split.CeilDiv(teachers[wave.Net], mostCopies), longestPiece))
			}
			c.addWave(wave, p.Nets[wave.Net].In, size)
		}
		c.stages = append(c.stages, len(c.pieces))
	}
	if train {
		c.route(p)
	}
	return c
}

// addWave cuts a wave in the order of its sites' numbers, which keeps a piece's contexts together.
func (c *cutting) addWave(wave *kernels.Wave, k, size int) {
	members := make([]int, len(wave.Sites))
	for i := range members {
		members[i] = i
	}
	slices.SortFunc(members, func(a, b int) int { return cmp.Compare(wave.Sites[a], wave.Sites[b]) })
	for part := range slices.Chunk(members, size) {
		x := piece{net: wave.Net, context: make([]int32, 0, len(part)*k)}
		if wave.Frozen {
			x.gradient = -1
		}
		for _, i := range part {
			for j := 0; wave.Flipped != nil && j < k; j++ {
				if wave.Flipped[i*k+j] {
					x.flipped = append(x.flipped, int32(len(x.context)+j))
				}
			}
			x.sites, x.context = append(x.sites, wave.Sites[i]), append(x.context, wave.Context[i*k:][:k]...)
		}
		c.pieces = append(c.pieces, x)
	}
}

// route gives each piece its rows and its copy of the gradient.
func (c *cutting) route(p *kernels.Multiscale) {
	for _, net := range p.Layouts() {
		c.padded = append(c.padded, pad(net))
	}
	c.teachers, c.starts = make([][]int, len(p.Nets)), make([]int32, p.Sites()+1)
	var owners []int32 // the site of each row
	latest := make([]int, p.Sites())
	for i := range c.pieces {
		x := &c.pieces[i]
		x.firstRow = len(owners)
		if !p.Tabulated() { // whose contexts get no gradient
			x.slots = make([]int32, len(x.context))
		}
		for j, site := range x.context[:len(x.slots)] {
			if latest[site] <= x.firstRow {
				owners = append(owners, site)
				latest[site] = len(owners)
				c.starts[site+1]++
			}
			x.slots[j] = int32(latest[site] - 1 - x.firstRow)
		}
		x.rows = len(owners) - x.firstRow
		if x.gradient >= 0 {
			x.gradient, c.teachers[x.net] = c.gradients, append(c.teachers[x.net], c.gradients)
			c.gradients += c.padded[x.net].size
		}
	}
	for site := range p.Sites() {
		c.starts[site+1] += c.starts[site]
	}
	c.rows, c.sources = len(owners), make([]int32, len(owners))
	next := slices.Clone(c.starts)
	for row, site := range owners {
		c.sources[next[site]] = int32(row)
		next[site]++
	}
}

// cost is a piece's multiply-adds in a training step, with the other arithmetic
// counted as so many more.
func (c *cutting) cost(x *piece, p *kernels.Multiscale) int {
	const activation, component = 30, 300
	n := p.Nets[x.net]
	pass := (n.In+n.Hidden)*(1+p.Terms) + n.Hidden*(n.In+n.Squares+1+2*p.Terms+2*(n.Layers-1)*n.Hidden+activation*n.Layers) + component
	if x.gradient < 0 {
		return 3 * pass * len(x.sites)
	}
	return 5 * pass * len(x.sites)
}

// Parallelism is the work of a training step of a multiscale map over its critical
// path: the number of threads beyond which the step gets no faster. It counts the
// map's arithmetic, whose share is the largest. It is 0 for another map.
func Parallelism(plan kernels.Plan, batch int) float64 {
	p, ok := plan.(*kernels.Multiscale)
	if !ok {
		return 0
	}
	c, work, path, first := cut(p, true), 0, 0, 0
	for _, end := range c.stages {
		longest := 0
		for i := first; i < end; i++ {
			cost := c.cost(&c.pieces[i], p)
			work, longest = work+cost, max(longest, cost)
		}
		path, first = path+longest, end
	}
	return float64(groupsIn(batch)) * float64(work) / float64(max(path, 1))
}
