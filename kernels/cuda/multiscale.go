//go:build trimapcuda

package cuda

import (
	"trimap/internal/theory/gpu"
	"trimap/kernels"
)

// multiscale runs the schedule of a plan for any component, by src/root.cuh, src/multiscale.cuh and src/sweep.cuh.
// Waves that do not depend on each other form a stage, and one launch is a pipeline through many stages.
type multiscale struct {
	*workspace
	plan  *kernels.Multiscale
	pitch int
	// launches are those of a forward pass, as stretches of the spans.
	launches []gpu.Stretch

	waves, sites, contexts arg
	spans                  kernels.Buffer // by stage
	counters               *buffer        // two Counters of src/pipeline.cuh
	logSlope               *buffer        // [sites, batch]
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
				int32(len(wave.Sites)), int32(net.In), int32(net.Layers), int32(net.Hidden), int32(net.Squares),
				int32(p.Inputs(net)), constant, net.Floor,
			}
			sites = append(sites, wave.Sites...)
			contexts = append(contexts, wave.Context...)
			for j, flipped := range wave.Flipped {
				entry := &contexts[waves[i].context+j]
				if flipped {
					*entry = ^*entry
				}
			}
			for column := 0; column < len(wave.Sites)*m.pitch; column += tileColumns {
				spans = append(spans, multiscaleSpan{int32(i), int32(column), after})
			}
		}
		stages = append(stages, len(sites))
	}
	m.forward = w.newScratch(m.scratchRows(false), tileBlocks, len(spans))
	seconds := spanSeconds(p)
	m.cutForward(spans, seconds)
	m.waves, m.sites, m.contexts = gpu.Table(w, waves), gpu.Table(w, sites), gpu.Table(w, contexts)
	m.spans = gpu.Entries(w, spans)
	m.counters = w.array(2, countersBytes)
	m.logSlope = w.floats(p.Sites() * w.batch)
	if train && w.err == nil {
		m.backward = w.newScratch(m.scratchRows(true), backwardBlocks, len(spans))
		if !p.Component().Scored() {
			m.edges = w.floats(len(contexts) * 2 * m.pitch)
			m.edgeLaunches = w.stretches(0, len(spans), func(i int) float64 {
				return backwardFactor * seconds[spans[i].wave] / float64(m.backward.blocks)
			})
			m.planSweep(sites, stages, m.linkEdges(waves, len(contexts)))
		}
		m.shareSpans(spans, layouts, seconds)
	}
	return m
}

// spanSeconds is about a block's time for the forward pass of a span, for each wave.
func spanSeconds(p *kernels.Multiscale) []float64 {
	const perSpan = 4e-6 // This was fitted to the stand-in's clock for the default maps.
	ofNet := make([]float64, len(p.Nets))
	for net, layout := range p.Layouts() {
		ofNet[net] = perSpan + productSeconds(layout.Skip.Out, layout.Skip.In)
		for _, layer := range layout.Layers {
			ofNet[net] += productSeconds(layer.Odd.Out, layer.Odd.In) + productSeconds(layer.Even.Out, layer.Even.In)
		}
		ofNet[net] += componentOf(p).seconds(p, net)
	}
	seconds := make([]float64, len(p.Waves))
	for i, wave := range p.Waves {
		seconds[i] = ofNet[wave.Net]
	}
	return seconds
}

// cutForward cuts a forward pass into launches. A launch finds the earlier ones finished, so each
// span's after is counted from the start of its own.
func (m *multiscale) cutForward(spans []multiscaleSpan, seconds []float64) {
	m.launches = m.stretches(0, len(spans), func(i int) float64 {
		if int(spans[i].after) == i { // A stage lasts as long as one span, however few it has.
			return seconds[spans[i].wave]
		}
		return seconds[spans[i].wave] / float64(m.forward.blocks)
	})
	for _, launch := range m.launches {
		for i := launch.First; i < launch.End; i++ {
			spans[i].after = max(spans[i].after-int32(launch.First), 0)
		}
	}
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

// inputs are the arrays that all the network kernels get. rows is φ, unless the component has rows of its own.
type inputs struct{ weights, z, rows kernels.Buffer }

// networks launches a kernel whose parameters start with MAP_PARAMETERS.
func (m *multiscale) networks(k kernel, s scratch, items int, in inputs, args ...arg) {
	odd, even := m.plan.Outputs()
	all := [maxArgs]arg{
		m.waves, m.sites, m.contexts, gpu.Int(odd), gpu.Int(even), gpu.Int(m.batch),
		ptr(in.weights), ptr(in.z), ptr(in.rows),
	}
	m.launchTiles(k, s, items, append(all[:9], args...)...)
}

// pipeline takes all spans through a kernel whose parameters after PIPELINE_PARAMETERS are out and args.
// It leaves the second Counters at zero.
func (m *multiscale) pipeline(k kernel, s scratch, launches []gpu.Stretch, in inputs, out *buffer, args ...arg) {
	for _, launch := range launches {
		count := launch.End - launch.First
		all := [maxArgs]arg{m.At(m.spans, launch.First), gpu.Int(count), ptr(m.counters), ptr(out)}
		m.zero(m.counters)
		m.networks(k, s, count, in, append(all[:4], args...)...)
	}
}

// root is the address of the root's row of a field.
func (m *multiscale) root(field kernels.Buffer) arg { return m.At(field, int(m.plan.Root)*m.batch) }

// draw is a forward pass, by a component's kernel whose parameters after logSlope are args.
func (m *multiscale) draw(k kernel, logDet kernels.Buffer, in inputs, args ...arg) {
	if m.plan.Pairs > 0 {
		m.Each("root_forward", m.batch*rootLanes,
			m.root(in.rows), m.root(m.logSlope), m.root(in.z), ptr(in.weights), gpu.Int(m.plan.Pairs), gpu.Int(m.batch))
	}
	m.pipeline(k, m.forward, m.launches, in, m.logSlope, args...)
	m.sumRows(ptr(logDet), m.logSlope, m.plan.Sites(), m.batch)
}
