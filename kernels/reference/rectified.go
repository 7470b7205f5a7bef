package reference

import "trimap/kernels"

type rectified struct{ *kernels.Rectified }

func (p rectified) apply(t *tape, w []num, z []float64) (phi []num, logDet num) {
	phi = make([]num, len(z))
	source := constants(z)
	if p.Field {
		source = phi
	}
	offsets := p.Offsets()
	for _, wave := range p.Waves {
		for _, site := range wave {
			c := gather(source, p.Context[site])
			f, g := p.Networks(offsets[site], len(c))
			gAt := func(s float64) num { return t.mlp(append([]num{constant(s)}, c...), w, g) }
			phi[site] = t.mlp(c, w, f)
			for q, node := range p.Nodes {
				phi[site] = t.axpy(z[site]*p.Weights[q], t.softplus(gAt(node*z[site])), phi[site])
			}
			logDet = t.add(logDet, t.logSoftplus(gAt(z[site])))
		}
	}
	return phi, logDet
}

func (t *tape) mlp(x, w []num, n kernels.MLP) num {
	for l := range n.Layers {
		x = t.dense(x, w, n.Layer(l))
		for i := range x {
			x[i] = t.gelu(x[i])
		}
	}
	return t.dense(x, w, n.Layer(n.Layers))[0]
}
