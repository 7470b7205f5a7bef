package flux

import (
	"cmp"
	"math"
	"slices"

	"trimap/internal/theory"
	"trimap/internal/transport/waves"
	"trimap/kernels"
)

// chargeFloor is the share of the proposals whose Q follows the floor.
const chargeFloor = 0.01

// level is a grid of blocks.
type level struct {
	edges [2][]int // along each axis, from 0 to its extent
	flux  []int32  // the row of each block
}

func (l *level) count(mu int) int     { return len(l.edges[mu]) - 1 }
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
	distance := func(d [2]int) float64 {
		return math.Hypot(float64(d[0]*l.length(0, 0)), float64(d[1]*l.length(1, 0)))
	}
	slices.SortStableFunc(offsets, func(a, b [2]int) int { return cmp.Compare(distance(a), distance(b)) })
	return offsets[:min(n, len(offsets))]
}

// builder lays out a plan. kernels.Flux defines its sites and rows.
type builder struct {
	*free
	// A split sees so many blocks of its own level, itself included. With more than one it
	// also sees the splits of those, Q and the holonomies.
	neighbors      int
	layers, hidden int

	plan   *kernels.Multiscale
	flux   *kernels.Flux
	n      int32                   // the number of sites
	cuts   map[[2]int]int32        // by the areas of the two halves
	phases map[kernels.Phase]int32 // the first row of each
	// spreads is the typical size of each cut's u, and scales that of each network's inputs.
	spreads []float64
	scales  [][]float64
}

// input is a row and its typical size.
type input struct {
	row   int32
	scale float64
}

func (m fluxMap) build() *builder {
	const chargeCutIndex, holonomyCutIndex = 0, 1
	g := m.Space().(theory.Angles)
	b := &builder{
		free: newFree(g), neighbors: waves.Neighbors(m.Spec), layers: m.Spec.Layers, hidden: m.Spec.Hidden,
		n: int32(g.Sites() + 2), cuts: map[[2]int]int32{}, phases: map[kernels.Phase]int32{}, spreads: []float64{1, 1},
	}
	b.flux = &kernels.Flux{
		Lattice: g.Lattice, Cuts: []kernels.Cut{b.chargeCut(), holonomyCut()}, Parents: []int32{3 * b.n, b.n, b.n},
	}
	b.plan = &kernels.Multiscale{Flux: b.flux}
	b.addWave(b.addNetwork(chargeCutIndex, nil))
	b.addSite(0, nil)
	b.plan.Nets[0].Floor = chargeFloor
	context := b.charge()
	for site := int32(1); site < kernels.FirstSplit; site++ {
		b.addWave(b.addNetwork(holonomyCutIndex, context))
		b.addSite(site, context)
		context = append(context, b.phase(site, 0)...)
	}
	l := &level{edges: [2][]int{{0, g.Size}, {0, g.Duration()}}, flux: []int32{b.n}}
	for len(l.flux) < b.sites {
		l = b.halve(l)
	}
	b.flux.Plaquettes = l.flux
	return b
}

func (b *builder) addNetwork(cut int32, context []input) (net int) {
	scales := make([]float64, len(context))
	for i, in := range context {
		scales[i] = in.scale
	}
	b.scales = append(b.scales, scales)
	b.flux.CutOf = append(b.flux.CutOf, cut)
	n := kernels.Net{In: len(context), Squares: len(context), Layers: b.layers, Hidden: b.hidden}
	b.plan.Nets = append(b.plan.Nets, n)
	return len(b.plan.Nets) - 1
}

func (b *builder) addWave(net int) { b.plan.Waves = append(b.plan.Waves, kernels.Wave{Net: net}) }

// addSite adds to the last wave.
func (b *builder) addSite(site int32, context []input) {
	w := &b.plan.Waves[len(b.plan.Waves)-1]
	w.Sites = append(w.Sites, site)
	for _, in := range context {
		w.Context = append(w.Context, in.row)
	}
}

// charge gives the rows of 2πQ and of its sign.
func (b *builder) charge() []input {
	return []input{{b.n, max(b.sigma*math.Sqrt(float64(b.sites)), 2*math.Pi)}, {2 * b.n, 1}}
}

// phase gives the two rows of a winding loop, which it adds to the plan if they are new.
func (b *builder) phase(site int32, turns float64) []input {
	const sineSpread = 0.7 // The sine of a uniform angle has a spread of 1/√2.
	p := kernels.Phase{Site: site, Turns: float32(turns)}
	if _, known := b.phases[p]; !known {
		b.phases[p] = 3*b.n + 1 + 2*int32(len(b.flux.Phases))
		b.flux.Phases = append(b.flux.Phases, p)
	}
	return []input{{b.phases[p], sineSpread}, {b.phases[p] + 1, sineSpread}}
}

// cut gives the index of the cut into two areas, which it adds to the plan if it is new.
func (b *builder) cut(first, second int) int32 {
	key := [2]int{first, second}
	if _, known := b.cuts[key]; !known {
		c, spread := b.split(first, second).cut()
		b.cuts[key] = int32(len(b.flux.Cuts))
		b.flux.Cuts = append(b.flux.Cuts, c)
		b.spreads = append(b.spreads, spread)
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

// turnOf gives 16 turns, or one if no block reads another.
func (b *builder) turnOf(place [2]int) int {
	if b.neighbors == 1 {
		return 0
	}
	bayer := [2][2]int{{0, 2}, {3, 1}}
	return 4*bayer[place[0]&1][place[1]&1] + bayer[place[0]>>1&1][place[1]>>1&1]
}

// halve splits a level's blocks along the axis where they are longer, and returns the next level.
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
	blocks := make([]*block, len(l.flux))
	for at, row := range l.flux {
		place := [2]int{at % l.count(0), at / l.count(0)}
		half := place
		half[mu], _ = slices.BinarySearch(next.edges[mu], l.edges[mu][place[mu]])
		long, wide := l.length(mu, place[mu]), l.length(1-mu, place[1-mu])
		if long == 1 { // It passes to the next level whole.
			next.flux[next.at(half)] = row
			continue
		}
		site := int32(len(b.flux.Parents))
		b.flux.Parents = append(b.flux.Parents, row)
		next.flux[next.at(half)] = b.n + site
		half[mu]++
		next.flux[next.at(half)] = 2*b.n + site
		blocks[at] = &block{place, site, b.cut((long+1)/2*wide, long/2*wide), b.turnOf(place)}
	}
	b.addLevel(l, blocks)
	return next
}

// addLevel gives a level one network for each shape of block, and one wave for each shape and turn.
func (b *builder) addLevel(l *level, blocks []*block) {
	compare := func(x, y *block) int { return cmp.Or(cmp.Compare(x.turn, y.turn), cmp.Compare(x.cut, y.cut)) }
	order := slices.DeleteFunc(slices.Clone(blocks), func(x *block) bool { return x == nil })
	slices.SortStableFunc(order, compare)
	nets := map[int32]int{} // by cut
	offsets := l.nearest(b.neighbors)
	for i, x := range order {
		context := b.context(l, blocks, x, offsets)
		if _, known := nets[x.cut]; !known {
			nets[x.cut] = b.addNetwork(x.cut, context)
		}
		if i == 0 || compare(order[i-1], x) != 0 {
			b.addWave(nets[x.cut])
		}
		b.addSite(x.site, context)
	}
}

// context has the same layout for all blocks of a level. A split that is not yet drawn reads as 0.
func (b *builder) context(l *level, blocks []*block, x *block, offsets [][2]int) []input {
	fluxScale := b.sigma * math.Sqrt(float64(l.length(0, 0)*l.length(1, 0)))
	var fluxes, splits []input
	for _, d := range offsets {
		at := l.at([2]int{x.place[0] + d[0], x.place[1] + d[1]})
		split := input{3 * b.n, b.spreads[x.cut]}
		if other := blocks[at]; other != nil && other.turn < x.turn {
			split.row = other.site
		}
		fluxes = append(fluxes, input{l.flux[at], fluxScale})
		splits = append(splits, split)
	}
	if b.neighbors == 1 {
		return fluxes
	}
	// turns is how far the block's centre lies from the mean place of the loops, over the extent.
	turns := func(mu int) float64 {
		ends := l.edges[mu][x.place[mu]:]
		return float64(ends[0]+ends[1]+1)/float64(2*b.flux.Extent(mu)) - 0.5
	}
	// The loop along x turns back as t grows, and the one along t forwards as x does.
	return slices.Concat(fluxes, splits[1:], b.charge(), b.phase(1, -turns(1)), b.phase(2, turns(0)))
}
