package reference

import (
	"fmt"
	"slices"

	"trimap/kernels"
	"trimap/kernels/internal/feature"
)

// transport runs a map one sample at a time.
type transport struct {
	sites, batch int
	// apply is φ = T(z) and its log det.
	apply func(t *tape, w []num, z []float64) (phi []num, logDet num)
	// logQ, where set, is log q(φ) as a function of φ alone, for a path gradient.
	logQ func(t *tape, w []num, x *sample) num
}

func (backend) Computes(f kernels.Feature) bool {
	return slices.Contains(feature.Common, f) || components[f] != nil
}

func (backend) Compile(p kernels.Plan, batch int, _ bool) (kernels.Transport, error) {
	m := &transport{sites: p.Sites(), batch: batch}
	switch p := p.(type) {
	case *kernels.Rectified:
		m.apply = rectified{p}.apply
	case *kernels.Coupling:
		m.apply = coupling{p}.apply
	case *kernels.Multiscale:
		ms := multiscale{p, p.Layouts(), components[p.Component().Feature()](p)}
		if p.Component().Scored() {
			return &scorer{transport: m, plan: ms}, nil
		}
		m.apply, m.logQ = ms.apply, ms.logQ
	default:
		return nil, fmt.Errorf("unknown plan %T", p)
	}
	return m, nil
}

func (m *transport) Free() {}

func (m *transport) Forward(phi, logDet, weights, z kernels.Buffer) {
	w := constants(data(weights))
	var t tape
	for b := range m.batch {
		t = tape{edges: t.edges[:0]}
		field, ld := m.apply(&t, w, column(z, m.sites, m.batch, b))
		for site, p := range field {
			data(phi)[site*m.batch+b] = p.v
		}
		data(logDet)[b] = ld.v
	}
}

func (m *transport) Backward(gradWeights, gradPhi, weights, z, _ kernels.Buffer, scale float64) {
	clear(data(gradWeights))
	fixed := constants(data(weights))
	var t tape
	for b := range m.batch {
		t = tape{edges: t.edges[:0]}
		w := t.variables(data(weights))
		noise := column(z, m.sites, m.batch, b)
		phi, logDet := m.apply(&t, w, noise)
		objective := t.scale(-scale, logDet)
		if m.logQ != nil {
			objective = t.scale(scale, m.logQ(&t, fixed, &sample{z: noise, rows: phi}))
		}
		for site, p := range phi {
			objective = t.axpy(data(gradPhi)[site*m.batch+b], p, objective)
		}
		t.addGradient(data(gradWeights), 1, objective, w)
	}
}

// dense applies an affine layer.
func (t *tape) dense(x, w []num, d kernels.Dense) []num {
	return t.product(append(x[:d.In:d.In], constant(1)), w[d.Offset:], d.Out)
}

func gather(field []num, sites []int32) []num {
	c := make([]num, len(sites))
	for i, site := range sites {
		c[i] = field[site]
	}
	return c
}
