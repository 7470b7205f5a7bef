package reference

import "trimap/kernels"

type coupling struct{ *kernels.Coupling }

func (p coupling) apply(t *tape, w []num, z []float64) (x []num, logDet num) {
	x = constants(z)
	for c := range p.Couplings {
		h := make([][]num, len(x)) // [sites, channels]
		for site := range h {
			h[site] = []num{x[site]}
			if p.Changes(c, site) {
				h[site][0] = constant(0)
			}
		}
		for l := 0; l <= p.Layers; l++ {
			h = p.convolve(t, h, w, p.Conv(c, l), l < p.Layers)
		}
		for site := range x {
			if p.Changes(c, site) {
				s := t.tanh(h[site][0])
				x[site] = t.add(t.mul(x[site], t.exp(s)), h[site][1])
				logDet = t.add(logDet, s)
			}
		}
	}
	return x, logDet
}

func (p coupling) convolve(t *tape, in [][]num, w []num, d kernels.Dense, activate bool) [][]num {
	out := make([][]num, len(in))
	for site := range out {
		var patch []num
		for k := range p.Taps() {
			patch = append(patch, in[p.Lattice.Shift(site, p.Tap(k))]...)
		}
		out[site] = t.dense(patch, w, d)
		if !activate {
			continue
		}
		for i := range d.Out {
			out[site][i] = t.gelu(out[site][i])
		}
	}
	return out
}
