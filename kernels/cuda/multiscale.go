//go:build trimapcuda

package cuda

import (
	"cmp"
	"slices"

	"trimap/internal/split"
	"trimap/kernels"
)

// multiscale launches the kernels of src/root.cuh and src/multiscale.cuh. Waves
// that do not depend on each other form a stage, and share a launch.
type multiscale struct {
	*workspace
	plan   *kernels.Multiscale
	pitch  int
	stages []stage // the root is the first

	waves, sites, contexts *buffer
	spans                  *buffer // by stage
	logSlope               *buffer // [sites, batch]
	forward                scratch

	edges              *buffer // [context entries, 2, pitch]
	starts, links      *buffer
	spansByNet, shares *buffer
	backward           scratch
	copies             copies
}

// These are the types of the same names in src/multiscale.cuh.
type (
	multiscaleWave struct {
		weights, sites, context               int
		count, in, layers, hidden, squares, _ int32
	}
	multiscaleSpan  struct{ wave, column int32 }
	multiscaleLink  struct{ edge, site int }
	multiscaleShare struct {
		copy         int
		first, count int32
	}
)

// stage is a range of the table of sites, and one of spans.
type stage struct{ firstSite, sites, firstSpan, spans int }

const (
	rootLanes = 8  // kLanes of src/root.cuh
	netRows   = 32 // the rows of a product tile in src/multiscale.cuh
)

func newMultiscale(w *workspace, p *kernels.Multiscale, train bool) *multiscale {
	m := &multiscale{workspace: w, plan: p, pitch: w.paddedBatch(p.Sites())}
	if w.err != nil {
		return m
	}
	layouts, waves := p.Layouts(), make([]multiscaleWave, len(p.Waves))
	sites := []int32{p.Root}
	var contexts []int32
	var spans []multiscaleSpan
	m.stages = []stage{{sites: 1}}
	for _, members := range p.Stages() {
		s := stage{firstSite: len(sites), firstSpan: len(spans)}
		for _, i := range members {
			wave := p.Waves[i]
			net := p.Nets[wave.Net]
			waves[i] = multiscaleWave{
				layouts[wave.Net].Layers[0].Odd.Offset, len(sites), len(contexts),
				int32(len(wave.Sites)), int32(net.In), int32(net.Layers), int32(net.Hidden), int32(net.Squares), 0,
			}
			sites, contexts = append(sites, wave.Sites...), append(contexts, wave.Context...)
			for column := 0; column < len(wave.Sites)*m.pitch; column += tileColumns {
				spans = append(spans, multiscaleSpan{int32(i), int32(column)})
			}
		}
		s.sites, s.spans = len(sites)-s.firstSite, len(spans)-s.firstSpan
		m.stages = append(m.stages, s)
	}
	m.waves, m.sites, m.contexts, m.spans = table(w, waves), table(w, sites), table(w, contexts), table(w, spans)
	m.logSlope = w.floats(p.Sites() * w.batch)
	m.forward = w.newScratch(m.scratchRows(false), tileBlocks, len(spans))
	if train {
		m.edges = w.floats(len(contexts) * 2 * m.pitch)
		m.backward = w.newScratch(m.scratchRows(true), backwardBlocks, len(spans))
		m.linkEdges(waves, len(contexts))
		m.shareSpans(spans, layouts)
	}
	return m
}

// scratchRows is the most that a Network of src/multiscale.cuh needs.
func (m *multiscale) scratchRows(train bool) (most int) {
	outputs := 2 + 3*m.plan.Terms
	for _, n := range m.plan.Nets {
		rows := 2*n.Hidden + outputs + n.In + n.Squares
		if train || n.Hidden > netRows {
			rows += 2 * n.Hidden
		}
		if train {
			rows += outputs + 2*n.Layers*n.Hidden
		}
		most = max(most, rows)
	}
	return most
}

// linkEdges lists, for each site, the edges that read it.
func (m *multiscale) linkEdges(waves []multiscaleWave, edges int) {
	starts := make([]int, m.plan.Sites()+1)
	for _, wave := range m.plan.Waves {
		for _, site := range wave.Context {
			starts[site+1]++
		}
	}
	for site := range m.plan.Sites() {
		starts[site+1] += starts[site]
	}
	links, next := make([]multiscaleLink, edges), slices.Clone(starts)
	for i, wave := range m.plan.Waves {
		for j, site := range wave.Context {
			links[next[site]] = multiscaleLink{waves[i].context + j, int(wave.Sites[j/int(waves[i].in)])}
			next[site]++
		}
	}
	m.starts, m.links = table(m.workspace, starts), table(m.workspace, links)
}

// shareSpans deals the spans out in runs, each with its own copy of one network's gradient.
func (m *multiscale) shareSpans(spans []multiscaleSpan, layouts []kernels.NetLayout) {
	netOf := func(s multiscaleSpan) int { return m.plan.Waves[s.wave].Net }
	spans = slices.DeleteFunc(spans, func(s multiscaleSpan) bool { return m.plan.Waves[s.wave].Frozen })
	slices.SortStableFunc(spans, func(a, b multiscaleSpan) int { return cmp.Compare(netOf(a), netOf(b)) })
	run := split.CeilDiv(len(spans), m.slots(backwardBlocks))
	segments := make([]segment, len(layouts))
	var shares []multiscaleShare
	next, floats := 0, 0
	for net, layout := range layouts {
		first := layout.Layers[0].Odd.Offset
		s := segment{to: first, size: layout.Skip.End() - first, from: floats}
		end := next
		for end < len(spans) && netOf(spans[end]) == net {
			end++
		}
		// A network's part of maxCopyFloats is its part of the spans.
		longest := max(run, split.CeilDiv(len(spans), max(1, maxCopyFloats/s.size)))
		for ; next < end; s.copies++ {
			count := min(longest, end-next)
			shares = append(shares, multiscaleShare{floats, int32(next), int32(count)})
			next, floats = next+count, floats+s.size
		}
		segments[net] = s
	}
	m.spansByNet, m.shares, m.copies = table(m.workspace, spans), table(m.workspace, shares), m.newCopies(segments...)
}

// networks launches a kernel whose parameters start with MAP_PARAMETERS.
func (m *multiscale) networks(k kernel, s scratch, items int, weights, z, phi kernels.Buffer, args ...arg) {
	all := [maxArgs]arg{m.waves.at(0), m.sites.at(0), m.contexts.at(0), num(m.plan.Terms), num(m.batch), ptr(weights), ptr(z), ptr(phi)}
	m.launchTiles(k, s, items, append(all[:8], args...)...)
}

// root is the address of the root's row of a field.
func (m *multiscale) root(field kernels.Buffer) arg {
	return field.(*buffer).at(int(m.plan.Root) * m.batch)
}

func (m *multiscale) Forward(phi, logDet, weights, z kernels.Buffer) {
	m.each(rootForward, m.batch*rootLanes, m.root(phi), m.root(m.logSlope), m.root(z), ptr(weights), num(m.plan.Pairs), num(m.batch))
	for _, s := range m.stages[1:] {
		m.networks(multiscaleForward, m.forward, s.spans, weights, z, phi, m.spans.at(s.firstSpan), num(s.spans), m.logSlope.at(0))
	}
	m.sumRows(ptr(logDet), m.logSlope, m.plan.Sites(), m.batch)
}

func (m *multiscale) Backward(gradWeights, gradPhi, weights, z, phi kernels.Buffer, scale float64) {
	m.networks(multiscaleEdges, m.backward, m.spans.n, weights, z, phi, m.spans.at(0), num(m.spans.n), m.edges.at(0))
	// Nothing reads the last stage.
	for _, s := range slices.Backward(m.stages[:len(m.stages)-1]) {
		m.launch(multiscaleSweep, m.grid(s.sites*split.CeilDiv(m.batch, warpSize)), sumBytes, ptr(gradPhi), m.sites.at(s.firstSite), num(s.sites),
			m.starts.at(0), m.links.at(0), m.edges.at(0), num(m.batch), num(m.pitch), f32(scale))
	}
	m.zero(m.copies.data)
	m.networks(multiscaleGradient, m.backward, m.shares.n, weights, z, phi,
		m.spansByNet.at(0), m.shares.at(0), num(m.shares.n), ptr(gradPhi), f32(scale), m.copies.data.at(0))
	m.sumCopies(ptr(gradWeights), m.copies)
	m.launch(rootBackward, m.grid(m.plan.Pairs), 8*warps, ptr(gradWeights), m.root(gradPhi), m.root(phi), ptr(weights),
		num(m.plan.Pairs), num(m.batch), f64(scale))
}
