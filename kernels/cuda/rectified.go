//go:build trimapcuda

package cuda

import (
	"slices"

	"trimap/internal/split"
	"trimap/internal/theory/gpu"
	"trimap/kernels"
)

// rectified launches the kernels of src/rectified.cuh, wave by wave.
type rectified struct {
	*workspace
	plan       *kernels.Rectified
	parameters int
	pass       float64 // the seconds of passSeconds
	waves      []rectifiedWave
	routes     routes
	prefix     string // of its kernels

	sites             kernels.Buffer
	contexts, passes  arg
	terms             *buffer // [sites of a wave, parts, batch]
	logSlope          *buffer // [sites, batch]
	edges             *buffer // [context entries of a wave, parts, batch]; nil with latent context
	forward, backward scratch
	copies            copies
}

// rectifiedSite and rectifiedPass are a Site and a Pass of src/rectified.cuh.
type (
	rectifiedSite struct{ site, weights, context, size, edge int }
	rectifiedPass struct{ node, weight float32 }
)

type rectifiedWave struct {
	first, count                int // in the table of sites
	forwardParts, parts, splits int
	toSites, toContexts         route
}

// maxRectifiedCopies bounds the traffic of adding the copies up.
const maxRectifiedCopies = 32

func newRectified(w *workspace, p *kernels.Rectified, train bool) *rectified {
	offsets := p.Offsets()
	m := &rectified{workspace: w, plan: p, parameters: offsets[p.Sites()], pass: passSeconds(p)}
	// A proposal's weight rests on its log det, so the sampler's products are never rounded.
	if train && w.tensorCores {
		m.prefix = tensorPrefix
	}
	passes := []rectifiedPass{{}}
	for q, node := range p.Nodes {
		passes = append(passes, rectifiedPass{float32(node), float32(p.Weights[q])})
	}
	passes = append(passes, rectifiedPass{node: 1})

	var sites []rectifiedSite
	var contexts []int32
	var most struct{ terms, edges, items, copies int }
	tiles := split.CeilDiv(w.batch, tileColumns)
	copyLimit := max(1, min(maxRectifiedCopies, maxCopyFloats/m.parameters))
	for _, members := range p.Waves {
		if len(members) == 0 {
			continue
		}
		wave := rectifiedWave{first: len(sites), count: len(members), toSites: m.routes.add(members)}
		start := len(contexts)
		for _, site := range members {
			at, size := len(contexts), len(p.Context[site])
			sites = append(sites, rectifiedSite{int(site), offsets[site], at, size, at - start})
			contexts = append(contexts, p.Context[site]...)
		}
		// A site gets as many blocks as fill the device, by samples first.
		wave.forwardParts = max(1, min(len(passes), w.slots(tileBlocks)/(wave.count*tiles)))
		blocks := max(1, min(copyLimit, w.slots(backwardBlocks)/wave.count))
		wave.splits = min(tiles, blocks)
		wave.parts = min(len(passes), blocks/wave.splits)
		if train && p.Field {
			wave.toContexts = m.routes.add(contexts[start:])
		}
		m.waves = append(m.waves, wave)
		most.terms = max(most.terms, wave.count*wave.forwardParts)
		most.edges = max(most.edges, (len(contexts)-start)*wave.parts)
		most.items = max(most.items, wave.count*wave.parts*wave.splits)
		most.copies = max(most.copies, wave.parts*wave.splits)
	}

	m.routes.upload(w)
	m.sites, m.contexts, m.passes = gpu.Entries(w, sites), gpu.Table(w, contexts), gpu.Table(w, passes)
	m.terms, m.logSlope = w.floats(most.terms*w.batch), w.floats(p.Sites()*w.batch)
	m.forward = w.newScratch(3*p.Hidden, tileBlocks, most.terms*tiles)
	if train {
		m.backward = w.newScratch((2*p.Layers+2)*p.Hidden, backwardBlocks, most.items)
		m.copies = w.newCopies(segment{size: m.parameters, copies: most.copies})
		if p.Field {
			m.edges = w.floats(most.edges * w.batch)
		}
	}
	return m
}

// arguments are the parameters that both kernels have after their scratch.
func (m *rectified) arguments(wave rectifiedWave, parts int, weights, z, phi kernels.Buffer) []arg {
	p, source := m.plan, z // Contexts are read from the source.
	if p.Field {
		source = phi
	}
	return []arg{
		m.At(m.sites, wave.first), m.contexts, m.passes, gpu.Int(len(p.Nodes) + 2), gpu.Int(parts),
		gpu.Int(p.Layers), gpu.Int(p.Hidden), gpu.Int(m.batch), ptr(weights), ptr(z), ptr(source),
	}
}

// passSeconds is about a block's time for one network of one site on a tile of samples. The context
// enters f and g once each, so all passes share its cost.
func passSeconds(p *kernels.Rectified) float64 {
	widest := 0
	for _, context := range p.Context {
		widest = max(widest, len(context))
	}
	first := 2 * productSeconds(p.Hidden, widest) / float64(len(p.Nodes)+2)
	ends := 2 * productSeconds(p.Hidden, 1) // the input's layer and the output's
	return first + ends + float64(p.Layers-1)*productSeconds(p.Hidden, p.Hidden)
}

// partSeconds is about a block's time for a tile's passes in one of so many parts.
func (m *rectified) partSeconds(parts int) float64 {
	return m.pass * float64(split.CeilDiv(len(m.plan.Nodes)+2, parts))
}

func (m *rectified) Forward(phi, logDet, weights, z kernels.Buffer) {
	for _, wave := range m.waves {
		items := wave.count * wave.forwardParts * split.CeilDiv(m.batch, tileColumns)
		args := append(m.arguments(wave, wave.forwardParts, weights, z, phi), ptr(m.terms), ptr(m.logSlope))
		for first, end := range gpu.Pieces(items, m.forward.blocks*m.turns(m.partSeconds(wave.forwardParts))) {
			m.launchTiles(m.prefix+"rectified_forward", m.forward, end-first,
				append(args, gpu.Int(first), gpu.Int(end))...)
		}
		m.routes.collect(m.workspace, ptr(phi), m.terms, wave.toSites, wave.forwardParts, overwrite)
	}
	m.sumRows(ptr(logDet), m.logSlope, m.plan.Sites(), m.batch)
}

func (m *rectified) Backward(gradWeights, gradPhi, weights, z, phi kernels.Buffer, scale float64) {
	m.zero(m.copies.data)
	for _, wave := range slices.Backward(m.waves) {
		// A block's turns go to the tiles of one item first, and what is left to further items.
		turns, stride := m.turns(backwardFactor*m.partSeconds(wave.parts)), wave.splits*tileColumns
		tiles := min(turns, split.CeilDiv(m.batch, stride))
		args := append(m.arguments(wave, wave.parts, weights, z, phi), ptr(gradPhi), gpu.Float(scale),
			ptr(m.copies.data), gpu.Int(m.parameters), gpu.Int(wave.splits), ptr(m.edges))
		for first, end := range gpu.Pieces(wave.count*wave.parts*wave.splits, m.backward.blocks*(turns/tiles)) {
			for firstSample, endSample := range gpu.Pieces(m.batch, tiles*stride) {
				m.launchTiles(m.prefix+"rectified_backward", m.backward, end-first,
					append(args, gpu.Int(first), gpu.Int(end), gpu.Int(firstSample), gpu.Int(endSample))...)
			}
		}
		m.routes.collect(m.workspace, ptr(gradPhi), m.edges, wave.toContexts, wave.parts, accumulate)
	}
	m.sumCopies(ptr(gradWeights), m.copies)
}
