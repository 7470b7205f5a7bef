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
	layout         *kernels.NetLayout
	frozen         bool
	sites, context []int32
	flipped        []int32 // the places in context that count with a minus sign
	// The gradient that a piece passes to its context adds up in rows of its own, one
	// for each distinct site, so that no two threads write one place. slots is context
	// as numbers of those rows, counted from firstRow.
	slots          []int32
	firstRow, rows int
	gradient       int // where its copy of the network's gradient starts, unless it is frozen
}

// cutting is a multiscale plan as pieces.
type cutting struct {
	pieces []piece
	stages []stage

	// For training: the rows that site s collects are sources[starts[s]:starts[s+1]].
	starts, sources []int32
	rows, gradients int
	padded          []paddedNet
	copies          [][]int // the starts of each network's copies of the gradient
}

// stage is a range of pieces that do not depend on each other.
type stage struct{ first, end int }

// paddedNet is a network's gradient with each row padded to whole groups, which
// spares its products a ragged edge.
type paddedNet struct {
	layout, plain kernels.NetLayout
	size          int
}

func pad(net kernels.NetLayout) (p paddedNet) {
	p.plain = net
	place := func(rows, columns int) int {
		p.size += rows * simd.Round(columns)
		return p.size - rows*simd.Round(columns)
	}
	for _, l := range net.Layers {
		l.Odd.Offset = place(l.Odd.In, l.Odd.Out)
		l.Even.Offset = place(l.Even.In+1, l.Even.Out)
		p.layout.Layers = append(p.layout.Layers, l)
	}
	p.layout.Skip = kernels.Linear{Offset: place(net.Skip.In, net.Skip.Out), In: net.Skip.In, Out: net.Skip.Out}
	return p
}

// unpad copies a padded gradient to its place among all weights.
func (p paddedNet) unpad(dst, src []float32) {
	net := p.plain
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

// shortestPiece is the fewest sites in a piece. A training step waits for the coarse stages, which have few
// sites, so short pieces let more threads share those. They make each thread slower, which matters less on a
// large lattice, where the coarse stages are little of the work. Sampling has samples enough for every thread.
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
	layouts := p.Layouts()
	learning := make([]int, len(p.Nets)) // counts each network's sites that are not frozen
	for _, wave := range p.Waves {
		if !wave.Frozen {
			learning[wave.Net] += len(wave.Sites)
		}
	}
	for _, waves := range p.Stages() {
		first, sites := len(c.pieces), 0
		for _, i := range waves {
			sites += len(p.Waves[i].Sites)
		}
		size := max(split.CeilDiv(sites, piecesPerStage), shortest)
		if size > sitesPerTile/2 {
			size = min(split.CeilDiv(size, sitesPerTile)*sitesPerTile, longestPiece)
		}
		for _, i := range waves {
			wave, size := &p.Waves[i], size
			if train && !wave.Frozen {
				size = max(size, min(split.CeilDiv(learning[wave.Net], mostCopies), longestPiece))
			}
			c.addWave(wave, &layouts[wave.Net], p.Nets[wave.Net].In, size)
		}
		c.stages = append(c.stages, stage{first, len(c.pieces)})
	}
	if train {
		c.route(p, layouts)
	}
	return c
}

// addWave cuts a wave in the order of its sites' numbers, which keeps a piece's contexts together.
func (c *cutting) addWave(wave *kernels.Wave, layout *kernels.NetLayout, k, size int) {
	members := make([]int, len(wave.Sites))
	for i := range members {
		members[i] = i
	}
	slices.SortFunc(members, func(a, b int) int { return cmp.Compare(wave.Sites[a], wave.Sites[b]) })
	for part := range slices.Chunk(members, size) {
		x := piece{net: wave.Net, layout: layout, frozen: wave.Frozen, context: make([]int32, 0, len(part)*k)}
		for _, i := range part {
			own := wave.Part(i, i+1, k)
			for j, flipped := range own.Flipped {
				if flipped {
					x.flipped = append(x.flipped, int32(len(x.context)+j))
				}
			}
			x.sites = append(x.sites, own.Sites...)
			x.context = append(x.context, own.Context...)
		}
		c.pieces = append(c.pieces, x)
	}
}

// route gives each piece its rows and its copy of the gradient.
func (c *cutting) route(p *kernels.Multiscale, layouts []kernels.NetLayout) {
	for _, net := range layouts {
		c.padded = append(c.padded, pad(net))
	}
	c.copies = make([][]int, len(p.Nets))
	c.starts = make([]int32, p.Sites()+1)
	var owners []int32 // the site of each row
	latest := make([]int, p.Sites())
	for i := range c.pieces {
		x := &c.pieces[i]
		x.firstRow = len(owners)
		if !p.Component().Scored() { // A scored component passes no gradient to its context.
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
		if !x.frozen {
			x.gradient = c.gradients
			c.copies[x.net] = append(c.copies[x.net], x.gradient)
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
func (x *piece) cost(p *kernels.Multiscale) int {
	const activation, component = 30, 300
	n := p.Nets[x.net]
	odd, even := p.Outputs()
	hidden := n.Hidden * (n.In + n.Squares + 2*(n.Layers-1)*n.Hidden + activation*n.Layers)
	pass := hidden + (n.In+n.Hidden)*odd + n.Hidden*even + component
	if x.frozen {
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
	c := cut(p, true)
	var work, path int
	for _, stage := range c.stages {
		longest := 0
		for _, x := range c.pieces[stage.first:stage.end] {
			work += x.cost(p)
			longest = max(longest, x.cost(p))
		}
		path += longest
	}
	return float64(groupsIn(batch)) * float64(work) / float64(max(path, 1))
}
