package reference

import (
	"math"
	"slices"

	"trimap/kernels"
)

// components has one line for each kernels.Component.
var components = map[kernels.Feature]func(p *kernels.Multiscale) component{
	kernels.FeatureTerms: newTerms,
	kernels.FeatureTable: newTable,
	kernels.FeatureFlux:  newFlux,
}

type component interface {
	// draw sets a site's rows from its noise, and adds to the sample's sums.
	draw(t *tape, s site, x *sample)
	// addLogDensity adds to logQ the site's log q, as a function of the rows and of the network's outputs.
	addLogDensity(t *tape, logQ num, s site, x *sample) num
	// configuration returns φ.
	configuration(rows []num) []num
}

// site is one site of a sample, with its network and that network's outputs.
type site struct {
	number    int32
	net       int
	odd, even []num
}

// sample is what the map has made of the noise z. lift is log q̃ − log q.
type sample struct {
	z      []float64
	rows   []num
	logDet num
	lift   float64
}

type multiscale struct {
	*kernels.Multiscale
	layouts   []kernels.NetLayout
	component component
}

// each visits the sites after the root in order.
func (p multiscale) each(t *tape, w, rows []num, visit func(s site)) {
	for _, wave := range p.Waves {
		n := p.Nets[wave.Net]
		w := w
		if wave.Frozen {
			w = slices.Clone(w)
			for i := range w {
				w[i] = constant(w[i].v)
			}
		}
		for i, number := range wave.Sites {
			own := wave.Part(i, i+1, n.In)
			context := gather(rows, own.Context)
			for j, flipped := range own.Flipped {
				if flipped {
					context[j] = t.scale(-1, context[j])
				}
			}
			if p.Uneven {
				context = append(context, constant(1))
			} else if n.In == 0 {
				context = append(context, constant(0))
			}
			odd, even := t.network(context, w, p.layouts[wave.Net])
			visit(site{number, wave.Net, odd, even})
		}
	}
}

func (p multiscale) draw(t *tape, w []num, z []float64) *sample {
	x := &sample{z: z, rows: make([]num, p.Rows())}
	if p.Pairs > 0 {
		x.rows[p.Root] = p.quantile(t, w, z[p.Root])
		_, density := p.mixture(t, w, x.rows[p.Root])
		x.logDet = t.sub(constant(logNormal(z[p.Root])), t.log(density))
	}
	p.each(t, w, x.rows, func(s site) { p.component.draw(t, s, x) })
	return x
}

func (p multiscale) apply(t *tape, w []num, z []float64) (phi []num, logDet num) {
	x := p.draw(t, w, z)
	return p.component.configuration(x.rows), x.logDet
}

func (p multiscale) logQ(t *tape, w []num, x *sample) (logQ num) {
	if p.Pairs > 0 {
		_, density := p.mixture(t, w, x.rows[p.Root])
		logQ = t.log(density)
	}
	p.each(t, w, x.rows, func(s site) { logQ = p.component.addLogDensity(t, logQ, s, x) })
	return logQ
}

// scorer is a multiscale map whose component is scored.
type scorer struct {
	*transport
	plan    multiscale
	samples []*sample // of the last Forward
}

func (m *scorer) Forward(phi, logDet, weights, z kernels.Buffer) {
	m.samples = nil
	m.apply = func(t *tape, w []num, z []float64) ([]num, num) {
		x := m.plan.draw(t, w, z)
		m.samples = append(m.samples, x)
		return m.plan.component.configuration(x.rows), x.logDet
	}
	m.transport.Forward(phi, logDet, weights, z)
}

func (m *scorer) Lifts(lifts kernels.Buffer) {
	for b, x := range m.samples {
		data(lifts)[b] = x.lift
	}
}

func (m *scorer) Score(gradWeights, factors, weights, _ kernels.Buffer) {
	clear(data(gradWeights))
	for b, x := range m.samples {
		t := new(tape)
		w := t.variables(data(weights))
		t.addGradient(data(gradWeights), data(factors)[b], m.plan.logQ(t, w, x), w)
	}
}

func (t *tape) network(c, w []num, layout kernels.NetLayout) (odd, even []num) {
	h := func(x num) num { return t.pow(t.add(t.mul(x, x), constant(1)), 0.5) }
	odd = c
	for _, x := range c[:layout.Layers[0].Even.In] {
		even = append(even, t.mul(x, x))
	}
	for l, layer := range layout.Layers {
		odd = t.product(odd, w[layer.Odd.Offset:], layer.Odd.Out)
		even = t.dense(even, w, layer.Even)
		if l == len(layout.Layers)-1 {
			break
		}
		for i := range odd {
			plus, minus := h(t.add(even[i], odd[i])), h(t.sub(even[i], odd[i]))
			odd[i], even[i] = t.scale(0.5, t.sub(plus, minus)), t.axpy(0.5, t.add(plus, minus), constant(-1))
		}
	}
	for i, skip := range t.product(c, w[layout.Skip.Offset:], layout.Skip.Out) {
		odd[i] = t.add(odd[i], skip)
	}
	return odd, even
}

// mixture returns the root's lower tail probability and density at x.
func (p multiscale) mixture(t *tape, w []num, x num) (below, density num) {
	var total num
	for i := range p.Pairs {
		share, precision := t.exp(w[i]), t.exp(t.scale(-1, w[2*p.Pairs+i]))
		for _, sign := range []float64{1, -1} {
			u := t.mul(t.axpy(sign, w[p.Pairs+i], x), precision)
			bell := t.exp(t.axpy(-0.5, t.mul(u, u), constant(logNormal(0))))
			total = t.add(total, share)
			below = t.add(below, t.mul(share, t.cdf(u)))
			density = t.add(density, t.mul(t.mul(share, precision), bell))
		}
	}
	norm := t.pow(total, -1)
	return t.mul(below, norm), t.mul(density, norm)
}

// quantile bisects in the lower tail, where probabilities keep their digits,
// and takes the derivative in the weights from one Newton step.
func (p multiscale) quantile(t *tape, w []num, z float64) num {
	target := math.Erfc(math.Abs(z)/math.Sqrt2) / 2
	above := func(x float64) bool {
		below, _ := p.mixture(new(tape), w, constant(x))
		return below.v > target
	}
	lo, hi := -1.0, 0.0
	for above(lo) {
		lo *= 2
	}
	for range 64 {
		if mid := (lo + hi) / 2; above(mid) {
			hi = mid
		} else {
			lo = mid
		}
	}
	below, density := p.mixture(t, w, constant(lo))
	x := t.axpy(-1/density.v, t.sub(below, constant(below.v)), constant(lo))
	return t.scale(-math.Copysign(1, z), x)
}
