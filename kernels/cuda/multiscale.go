//go:build trimapcuda

package cuda

import "trimap/kernels"

// multiscale launches the kernels of src/root.cuh, src/multiscale.cuh and src/sweep.cuh. Waves
// that do not depend on each other form a stage, and one launch relays through all stages.
type multiscale struct {
	*workspace
	plan         *kernels.Multiscale
	pitch, tiles int

	waves, sites, contexts *buffer
	spans                  *buffer // [tiles], by stage
	counters               *buffer // two Counters of src/relay.cuh
	logSlope               *buffer // [sites, batch]
	forward                scratch
	multiscaleBackward
}

// These are the types of the same names in src/multiscale.cuh.
type (
	multiscaleWave struct {
		weights, sites, context                    int
		count, in, layers, hidden, squares, inputs int32
		constant, floor                            float32
	}
	multiscaleSpan struct{ wave, column, after int32 }
)

const (
	rootLanes     = 8  // kLanes of src/root.cuh
	netRows       = 32 // the rows of a product tile in src/multiscale.cuh
	countersBytes = 256
)

func newMultiscale(w *workspace, p *kernels.Multiscale, train bool) *multiscale {
	m := &multiscale{workspace: w, plan: p, pitch: w.paddedBatch(p.Sites())}
	if w.err != nil {
		return m
	}
	layouts, waves := p.Layouts(), make([]multiscaleWave, len(p.Waves))
	var sites, contexts []int32
	var spans []multiscaleSpan
	stages := []int{0} // where each starts in sites
	if p.Pairs > 0 {
		sites, stages = append(sites, p.Root), append(stages, 1)
	}
	var constant float32
	if p.Uneven {
		constant = 1
	}
	for _, members := range p.Stages() {
		after := int32(len(spans))
		for _, i := range members {
			wave := p.Waves[i]
			net := p.Nets[wave.Net]
			waves[i] = multiscaleWave{
				layouts[wave.Net].Layers[0].Odd.Offset, len(sites), len(contexts),
				int32(len(wave.Sites)), int32(net.In), int32(net.Layers), int32(net.Hidden), int32(net.Squares), int32(p.Inputs(net)), constant, net.Floor,
			}
			sites, contexts = append(sites, wave.Sites...), append(contexts, wave.Context...)
			for j, flipped := range wave.Flipped {
				if entry := &contexts[waves[i].context+j]; flipped {
					*entry = ^*entry
				}
			}
			for column := 0; column < len(wave.Sites)*m.pitch; column += tileColumns {
				spans = append(spans, multiscaleSpan{int32(i), int32(column), after})
			}
		}
		stages = append(stages, len(sites))
	}
	m.waves, m.sites, m.contexts, m.spans = table(w, waves), table(w, sites), table(w, contexts), table(w, spans)
	m.tiles, m.counters, m.logSlope = len(spans), w.array(2, countersBytes), w.floats(p.Sites()*w.batch)
	m.forward = w.newScratch(m.scratchRows(false), tileBlocks, len(spans))
	if train && w.err == nil {
		if m.backward = w.newScratch(m.scratchRows(true), backwardBlocks, len(spans)); !p.Tabulated() {
			m.edges = w.floats(len(contexts) * 2 * m.pitch)
			m.planSweep(sites, stages, m.linkEdges(waves, len(contexts)))
		}
		m.shareSpans(spans, layouts)
	}
	return m
}

// scratchRows is the most that a Network of src/multiscale.cuh needs.
func (m *multiscale) scratchRows(train bool) (most int) {
	odd, even := m.plan.Outputs()
	outputs := odd + even
	for _, n := range m.plan.Nets {
		rows := 2*n.Hidden + outputs + m.plan.Inputs(n) + n.Squares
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

// networks launches a kernel whose parameters start with MAP_PARAMETERS.
func (m *multiscale) networks(k kernel, s scratch, items int, weights, z, phi kernels.Buffer, args ...arg) {
	odd, even := m.plan.Outputs()
	all := [maxArgs]arg{m.waves.at(0), m.sites.at(0), m.contexts.at(0), num(odd), num(even), num(m.batch), ptr(weights), ptr(z), ptr(phi)}
	m.launchTiles(k, s, items, append(all[:9], args...)...)
}

// root is the address of the root's row of a field.
func (m *multiscale) root(field kernels.Buffer) arg {
	return field.(*buffer).at(int(m.plan.Root) * m.batch)
}

func (m *multiscale) Forward(phi, logDet, weights, z kernels.Buffer) {
	if m.plan.Pairs > 0 {
		m.each(rootForward, m.batch*rootLanes, m.root(phi), m.root(m.logSlope), m.root(z), ptr(weights), num(m.plan.Pairs), num(m.batch))
	}
	m.zero(m.counters)
	m.networks(multiscaleForward, m.forward, m.tiles, weights, z, phi, m.spans.at(0), num(m.tiles), m.counters.at(0), m.logSlope.at(0))
	m.sumRows(ptr(logDet), m.logSlope, m.plan.Sites(), m.batch)
}
