//go:build trimapcuda

package cuda

import (
	"cmp"
	"slices"

	"trimap/internal/split"
	"trimap/internal/theory/gpu"
	"trimap/kernels"
)

// multiscaleBackward is what training adds to a multiscale map.
type multiscaleBackward struct {
	backward                         scratch
	edges                            *buffer       // [context entries, 2, pitch]
	edgeLaunches                     []gpu.Stretch // the launches that find them
	starts, links, runs              arg
	sweeps                           int // the number of runs
	spansByNet                       arg
	shares                           kernels.Buffer // [gradientLaunches, shares]
	firstShares                      arg            // Block i takes the shares from firstShares[i] to firstShares[i+1].
	gradientLaunches, gradientBlocks int
	copies                           copies
}

// These are the types of the same names in src/sweep.cuh and src/multiscale.cuh.
type (
	sweepLink       struct{ edge, site int }
	sweepRun        struct{ first, end, after int32 }
	multiscaleShare struct {
		copy         int
		first, count int32
	}
)

// sweepBlocks is how many blocks of the sweep a multiprocessor is to hold.
const sweepBlocks = 6

// linkEdges lists, for each site, the edges that read it. It returns where each site's links start.
func (m *multiscale) linkEdges(waves []multiscaleWave, edges int) (starts []int) {
	starts = make([]int, m.plan.Sites()+1)
	for _, wave := range m.plan.Waves {
		for _, site := range wave.Context {
			starts[site+1]++
		}
	}
	for site := range m.plan.Sites() {
		starts[site+1] += starts[site]
	}
	links, next := make([]sweepLink, edges), slices.Clone(starts)
	for i, wave := range m.plan.Waves {
		for j, site := range wave.Context {
			links[next[site]] = sweepLink{waves[i].context + j, int(wave.Sites[j/int(waves[i].in)])}
			next[site]++
		}
	}
	m.starts, m.links = gpu.Table(m, starts), gpu.Table(m, links)
	return starts
}

// planSweep cuts each stage into a run for each block, from fine to coarse. The stages lie
// between the given places in sites.
func (m *multiscale) planSweep(sites []int32, stages, starts []int) {
	const linksAtOnce = 8 * gpu.Warps // see kAtOnce in src/sweep.cuh
	strips := split.CeilDiv(m.batch, gpu.WarpSize)
	var runs []sweepRun
	for s := len(stages) - 3; s >= 0; s-- { // nothing reads the last stage
		var costs []int
		for _, site := range sites[stages[s]:stages[s+1]] {
			for range strips {
				costs = append(costs, 2+split.CeilDiv(starts[site+1]-starts[site], linksAtOnce))
			}
		}
		base, first, after := stages[s]*strips, 0, len(runs)
		for _, end := range balance(costs, m.slots(sweepBlocks)) {
			runs = append(runs, sweepRun{int32(base + first), int32(base + end), int32(after)})
			first = end
		}
	}
	m.runs, m.sweeps = gpu.Table(m, runs), len(runs)
}

// gradientCost is about the number of instructions, in warps, that the gradient in the weights spends
// on a span of so many columns.
func gradientCost(layout kernels.NetLayout, columns int) (cost int) {
	// A matrix is applied, gets its gradient, and after the first layer passes that on.
	matrix := func(in, out int, passes bool) {
		cost += productCost(out, in) + split.CeilDiv(out, tileColumns)*productCost(in, columns)
		if passes {
			cost += productCost(in, out)
		}
	}
	for l, layer := range layout.Layers {
		matrix(layer.Odd.In, layer.Odd.Out, l > 0)
		matrix(layer.Even.In, layer.Even.Out, l > 0)
	}
	matrix(layout.Skip.In, layout.Skip.Out, false)
	return cost
}

// shareSpans deals the spans out to the blocks by their cost. A block has its own copy of the
// gradient of each network that it meets.
func (m *multiscale) shareSpans(spans []multiscaleSpan, layouts []kernels.NetLayout, seconds []float64) {
	netOf := func(s multiscaleSpan) int { return m.plan.Waves[s.wave].Net }
	spans = slices.DeleteFunc(spans, func(s multiscaleSpan) bool { return m.plan.Waves[s.wave].Frozen })
	slices.SortStableFunc(spans, func(a, b multiscaleSpan) int { return cmp.Compare(netOf(a), netOf(b)) })
	segments, widest := make([]segment, len(layouts)), 0
	for net, layout := range layouts {
		first := layout.Layers[0].Odd.Offset
		segments[net] = segment{to: first, size: layout.Skip.End() - first}
		widest = max(widest, segments[net].size)
	}
	costs := make([]int, len(spans))
	for i, s := range spans {
		left := len(m.plan.Waves[s.wave].Sites)*m.pitch - int(s.column)
		costs[i] = gradientCost(layouts[netOf(s)], min(tileColumns, left))
	}

	var shares []multiscaleShare
	firstShares, next, floats := []int32{0}, 0, 0
	var launches [][]gpu.Stretch // of each block
	for _, end := range balance(costs, max(1, min(m.backward.blocks, maxCopyFloats/widest))) {
		// The cost leaves out the gathering and the component, which the forward pass has too.
		launches = append(launches, m.stretches(next, end, func(i int) float64 {
			return seconds[spans[i].wave] + secondsPerInstruction*float64(costs[i])
		}))
		for first := next; next < end; first = next {
			for next < end && netOf(spans[next]) == netOf(spans[first]) {
				next++
			}
			s := &segments[netOf(spans[first])]
			s.copies++
			if s.copies == 1 {
				s.from = floats
			}
			shares = append(shares, multiscaleShare{floats, int32(first), int32(next - first)})
			floats += s.size
		}
		firstShares = append(firstShares, int32(len(shares)))
	}
	for _, own := range launches {
		m.gradientLaunches = max(m.gradientLaunches, len(own))
	}
	m.gradientBlocks = len(launches)
	m.shares = gpu.Entries(m, m.cutShares(shares, firstShares, launches))
	m.spansByNet, m.firstShares = gpu.Table(m, spans), gpu.Table(m, firstShares)
	m.copies = m.newCopies(segments...)
}

// cutShares returns a table [launches, shares] of the part of each share that lies in its block's
// stretch for that launch.
func (m *multiscale) cutShares(shares []multiscaleShare, firsts []int32, launches [][]gpu.Stretch) []multiscaleShare {
	parts := make([]multiscaleShare, m.gradientLaunches*len(shares))
	for block, own := range launches {
		for launch, spans := range own {
			for i := firsts[block]; i < firsts[block+1]; i++ {
				s := shares[i]
				first, end := max(s.first, int32(spans.First)), min(s.first+s.count, int32(spans.End))
				parts[launch*len(shares)+int(i)] = multiscaleShare{s.copy, first, max(end-first, 0)}
			}
		}
	}
	return parts
}

// pathGradient is Transport.Backward, by a component's kernels for the edges and for the weights.
func (m *multiscale) pathGradient(edges, toWeights kernel, grad, gradPhi kernels.Buffer, in inputs, scale float64) {
	m.pipeline(edges, m.backward, m.edgeLaunches, in, m.edges)
	m.Launch("multiscale_sweep", max(1, min(m.sweeps, m.slots(sweepBlocks))), sumBytes,
		ptr(gradPhi), m.sites, m.runs, gpu.Int(m.sweeps), m.counters.at(1),
		m.starts, m.links, ptr(m.edges), gpu.Int(m.batch), gpu.Int(m.pitch), gpu.Float(scale))
	m.backToWeights(toWeights, grad, in, ptr(gradPhi), gpu.Float(scale))
	if pairs := m.plan.Pairs; pairs > 0 {
		m.Launch("root_backward", m.grid(pairs), 8*gpu.Warps, ptr(grad), m.root(gradPhi), m.root(in.rows),
			ptr(in.weights), gpu.Int(pairs), gpu.Int(m.batch), gpu.Double(scale))
	}
}

// backToWeights sets the networks' gradient, by a kernel whose parameters after SHARE_PARAMETERS are args.
func (m *multiscale) backToWeights(k kernel, grad kernels.Buffer, in inputs, args ...arg) {
	m.zero(m.copies.data)
	for launch := range m.gradientLaunches {
		shares := m.At(m.shares, launch*m.shares.Len()/m.gradientLaunches)
		all := [maxArgs]arg{m.spansByNet, shares, m.firstShares, ptr(m.copies.data)}
		m.networks(k, m.backward, m.gradientBlocks, in, append(all[:4], args...)...)
	}
	m.sumCopies(ptr(grad), m.copies)
}

// scorer is what all scored components share.
type scorer struct {
	*multiscale
	lift *buffer // [sites, batch] holds log q̃ − log q.
}

func newScorer(m *multiscale) scorer { return scorer{m, m.floats(m.plan.Sites() * m.batch)} }

func (s scorer) Lifts(lifts kernels.Buffer) { s.sumRows(ptr(lifts), s.lift, s.plan.Sites(), s.batch) }

func (scorer) Backward(_, _, _, _, _ kernels.Buffer, _ float64) {
	panic("a kernels.Scorer has no path gradient")
}

// score is Scorer.Score, by a component's kernel whose parameters after the factors are args. It does not read z.
func (s scorer) score(k kernel, grad, factors, weights, rows kernels.Buffer, args ...arg) {
	s.backToWeights(k, grad, inputs{weights, rows, rows}, append([]arg{ptr(factors)}, args...)...)
}
