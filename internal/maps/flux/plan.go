// Package flux owns the multiscale map of a gauge field: its plan, which is a kernels.Flux, and
// its first weights. The tables hold the theory without fermions, which convolutions solve, and
// the networks learn what the determinant adds. docs/gauge.md explains the construction.
package flux

import (
	"cmp"
	"math"
	"slices"

	"trimap/internal/theory"
	"trimap/kernels"
)

// Size is that of the networks. A split sees so many blocks of its own level, itself included. With
// more than one it also sees the splits of those, Q and the holonomies.
type Size struct{ Neighbors, Layers, Hidden int }

// chargeFloor is the share of the proposals whose Q follows the floor.
const chargeFloor = 0.01

// level is a grid of blocks.
type level struct {
	edges [2][]int // along each axis, from 0 to its extent
	flux  []int32  // the row of each block
}

func (l *level) count(mu int) int { return len(l.edges[mu]) - 1 }

func (l *level) length(mu, i int) int { return l.edges[mu][i+1] - l.edges[mu][i] }

// at numbers a block, around the torus.
func (l *level) at(i [2]int) int {
	return (i[0]+l.count(0))%l.count(0) + l.count(0)*((i[1]+l.count(1))%l.count(1))
}

// nearest lists the offsets of the n nearest blocks.
func (l *level) nearest(n int) (offsets [][2]int) {
	for t := -min((l.count(1)-1)/2, n); t <= min(l.count(1)/2, n); t++ {
		for x := -min((l.count(0)-1)/2, n); x <= min(l.count(0)/2, n); x++ {
			offsets = append(offsets, [2]int{x, t})
		}
	}
	distance := func(d [2]int) float64 { return math.Hypot(float64(d[0]*l.length(0, 0)), float64(d[1]*l.length(1, 0))) }
	slices.SortStableFunc(offsets, func(a, b [2]int) int { return cmp.Compare(distance(a), distance(b)) })
	return offsets[:min(n, len(offsets))]
}

// builder lays out a plan.
type builder struct {
	*free
	Size
	plan   *kernels.Multiscale
	n      int32 // the number of sites
	cuts   map[[2]int]int32
	phases map[kernels.Phase]int32 // their first rows
	// spreads is the size of each cut's u, and scales that of each network's inputs.
	spreads []float64
	scales  [][]float64
}

// input is a row and its size.
type input struct {
	row   int32
	scale float64
}

func build(g theory.Angles, size Size) *builder {
	f := newFree(g)
	b := &builder{free: f, Size: size, n: int32(f.sites + 2), cuts: map[[2]int]int32{}, phases: map[kernels.Phase]int32{}, spreads: []float64{1, 1}}
	b.plan = &kernels.Multiscale{Flux: &kernels.Flux{Lattice: g.Lattice, Cuts: []kernels.Cut{f.chargeCut(), holonomyCut()}, Parents: []int32{3 * b.n, b.n, b.n}}}
	b.add(b.network(0, nil), 0, nil)
	b.plan.Nets[0].Floor = chargeFloor
	context := b.charge()
	for site := int32(1); site < kernels.FirstSplit; site++ {
		b.add(b.network(1, context), site, context)
		context = append(context, b.phase(site, 0)...)
	}
	l := &level{edges: [2][]int{{0, g.Size}, {0, g.Duration()}}, flux: []int32{b.n}}
	for len(l.flux) < f.sites {
		l = b.halve(l)
	}
	b.plan.Flux.Plaquettes = l.flux
	return b
}

// NewPlan lays out the map of a valid theory.
func NewPlan(g theory.Angles, size Size) *kernels.Multiscale { return build(g, size).plan }

func (b *builder) network(cut int32, context []input) int {
	scales := make([]float64, len(context))
	for i, in := range context {
		scales[i] = in.scale
	}
	b.plan.Nets = append(b.plan.Nets, kernels.Net{In: len(context), Squares: len(context), Layers: b.Layers, Hidden: b.Hidden})
	b.plan.Flux.CutOf, b.scales = append(b.plan.Flux.CutOf, cut), append(b.scales, scales)
	return len(b.scales) - 1
}

// add starts a wave with one site.
func (b *builder) add(net int, site int32, context []input) {
	b.plan.Waves = append(b.plan.Waves, kernels.Wave{Net: net})
	b.join(len(b.plan.Waves)-1, site, context)
}

func (b *builder) join(wave int, site int32, context []input) {
	w := &b.plan.Waves[wave]
	w.Sites = append(w.Sites, site)
	for _, in := range context {
		w.Context = append(w.Context, in.row)
	}
}

func (b *builder) charge() []input {
	return []input{{b.n, max(b.sigma*math.Sqrt(float64(b.sites)), 2*math.Pi)}, {2 * b.n, 1}}
}

func (b *builder) phase(site int32, turns float64) []input {
	f, p := b.plan.Flux, kernels.Phase{Site: site, Turns: float32(turns)}
	if _, ok := b.phases[p]; !ok {
		b.phases[p], f.Phases = 3*b.n+1+2*int32(len(f.Phases)), append(f.Phases, p)
	}
	return []input{{b.phases[p], 0.7}, {b.phases[p] + 1, 0.7}}
}

func (b *builder) cut(first, second int) int32 {
	f, key := b.plan.Flux, [2]int{first, second}
	if _, ok := b.cuts[key]; !ok {
		c, spread := b.split(first, second).cut()
		b.cuts[key], f.Cuts, b.spreads = int32(len(f.Cuts)), append(f.Cuts, c), append(b.spreads, spread)
	}
	return b.cuts[key]
}

// block is one that is being split.
type block struct {
	place     [2]int
	site, cut int32
	// turn orders the blocks so that those of one turn lie far apart, as in Bayer's dither.
	turn int
}

// halve splits a level's blocks along the axis where they are longer, and returns the next.
func (b *builder) halve(l *level) *level {
	mu := 1
	if l.length(0, 0) > l.length(1, 0) {
		mu = 0
	}
	next := &level{edges: l.edges}
	next.edges[mu] = nil
	for i, edge := range l.edges[mu] {
		next.edges[mu] = append(next.edges[mu], edge)
		if i < l.count(mu) && l.length(mu, i) > 1 {
			next.edges[mu] = append(next.edges[mu], edge+(l.length(mu, i)+1)/2)
		}
	}
	next.flux = make([]int32, next.count(0)*next.count(1))
	f, blocks := b.plan.Flux, make([]*block, len(l.flux))
	for at, row := range l.flux {
		x := &block{place: [2]int{at % l.count(0), at / l.count(0)}, site: int32(len(f.Parents))}
		half := x.place
		half[mu], _ = slices.BinarySearch(next.edges[mu], l.edges[mu][x.place[mu]])
		long, wide := l.length(mu, x.place[mu]), l.length(1-mu, x.place[1-mu])
		next.flux[next.at(half)] = row
		if long == 1 {
			continue
		}
		next.flux[next.at(half)] = b.n + x.site
		half[mu]++
		next.flux[next.at(half)] = 2*b.n + x.site
		x.cut, f.Parents, blocks[at] = b.cut((long+1)/2*wide, long/2*wide), append(f.Parents, row), x
		for digit := 0; digit < 2 && b.Neighbors > 1; digit++ {
			x.turn = 4*x.turn + [2][2]int{{0, 2}, {3, 1}}[x.place[0]>>digit&1][x.place[1]>>digit&1]
		}
	}
	b.addWaves(l, blocks)
	return next
}

// addWaves gives a level one network for each shape of block.
func (b *builder) addWaves(l *level, blocks []*block) {
	order := slices.DeleteFunc(slices.Clone(blocks), func(x *block) bool { return x == nil })
	slices.SortStableFunc(order, func(x, y *block) int { return cmp.Or(cmp.Compare(x.turn, y.turn), cmp.Compare(x.cut, y.cut)) })
	nets, offsets := map[int32]int{}, l.nearest(b.Neighbors)
	for i, x := range order {
		context := b.context(l, blocks, x, offsets)
		if _, ok := nets[x.cut]; !ok {
			nets[x.cut] = b.network(x.cut, context)
		}
		if i > 0 && order[i-1].turn == x.turn && order[i-1].cut == x.cut {
			b.join(len(b.plan.Waves)-1, x.site, context)
		} else {
			b.add(nets[x.cut], x.site, context)
		}
	}
}

// context has the same layout for all blocks of a level. A split that is not yet drawn reads as 0.
func (b *builder) context(l *level, blocks []*block, x *block, offsets [][2]int) []input {
	var fluxes, splits []input
	for _, d := range offsets {
		at, split := l.at([2]int{x.place[0] + d[0], x.place[1] + d[1]}), input{3 * b.n, b.spreads[x.cut]}
		if other := blocks[at]; other != nil && other.turn < x.turn {
			split.row = other.site
		}
		fluxes, splits = append(fluxes, input{l.flux[at], b.sigma * math.Sqrt(float64(l.length(0, 0)*l.length(1, 0)))}), append(splits, split)
	}
	if b.Neighbors == 1 {
		return fluxes
	}
	// turns is how far the block's centre lies from the mean place of the loops, over the extent.
	turns := func(mu int) float64 {
		return float64(l.edges[mu][x.place[mu]]+l.edges[mu][x.place[mu]+1]+1)/float64(2*b.plan.Flux.Extent(mu)) - 0.5
	}
	// The loop along x turns back as t grows, and the one along t forwards as x does.
	return slices.Concat(fluxes, splits[1:], b.charge(), b.phase(1, -turns(1)), b.phase(2, turns(0)))
}
