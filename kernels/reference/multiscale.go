package reference

import (
	"math"
	"slices"

	"trimap/kernels"
)

type multiscale struct {
	*kernels.Multiscale
	layouts []kernels.NetLayout
}

// each visits the sites after the root in order, with their networks and those networks' outputs.
func (p multiscale) each(t *tape, w, phi []num, visit func(site int32, net int, odd, even []num)) {
	for _, wave := range p.Waves {
		n := p.Nets[wave.Net]
		w := w
		if wave.Frozen {
			w = slices.Clone(w)
			for i := range w {
				w[i] = constant(w[i].v)
			}
		}
		for i, site := range wave.Sites {
			own := wave.Part(i, i+1, n.In)
			context := gather(phi, own.Context)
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
			visit(site, wave.Net, odd, even)
		}
	}
}

func (p multiscale) apply(t *tape, w []num, z []float64) (phi []num, logDet num) {
	phi = make([]num, len(z))
	if p.Pairs > 0 {
		phi[p.Root] = p.quantile(t, w, z[p.Root])
		_, density := p.mixture(t, w, phi[p.Root])
		logDet = t.sub(constant(logNormal(z[p.Root])), t.log(density))
	}
	p.each(t, w, phi, func(site int32, _ int, odd, even []num) {
		value, slope := p.component(t, constant(z[site]), odd, even)
		phi[site] = value
		logDet = t.add(logDet, t.log(slope))
	})
	return phi, logDet
}

// logQ needs z as a function of φ. One Newton step from the known z leaves its
// value unchanged and has the right first derivative.
func (p multiscale) logQ(t *tape, w []num, z []float64, phi []num) (logQ num) {
	if p.Pairs > 0 {
		_, density := p.mixture(t, w, phi[p.Root])
		logQ = t.log(density)
	}
	p.each(t, w, phi, func(site int32, _ int, odd, even []num) {
		value, slope := p.component(t, constant(z[site]), odd, even)
		inverse := t.axpy(1/slope.v, t.sub(phi[site], value), constant(z[site]))
		_, slope = p.component(t, inverse, odd, even)
		logQ = t.sub(t.axpy(-0.5, t.mul(inverse, inverse), logQ), t.log(slope))
	})
	return logQ
}

func (t *tape) network(c, w []num, layout kernels.NetLayout) (odd, even []num) {
	h := func(x num) num { return t.pow(t.add(t.mul(x, x), constant(1)), 0.5) }
	odd = c
	for _, x := range c[:layout.Layers[0].Even.In] {
		even = append(even, t.mul(x, x))
	}
	for l, layer := range layout.Layers {
		odd, even = t.product(odd, w[layer.Odd.Offset:], layer.Odd.Out), t.dense(even, w, layer.Even)
		for i := 0; l < len(layout.Layers)-1 && i < len(odd); i++ {
			plus, minus := h(t.add(even[i], odd[i])), h(t.sub(even[i], odd[i]))
			odd[i], even[i] = t.scale(0.5, t.sub(plus, minus)), t.axpy(0.5, t.add(plus, minus), constant(-1))
		}
	}
	for i, skip := range t.product(c, w[layout.Skip.Offset:], layout.Skip.Out) {
		odd[i] = t.add(odd[i], skip)
	}
	return odd, even
}

// component returns φ and ∂φ/∂z.
func (p multiscale) component(t *tape, z num, odd, even []num) (value, slope num) {
	positive := func(x num) num {
		if math.Abs(x.v) > kernels.MaxLog {
			x = constant(math.Copysign(kernels.MaxLog, x.v))
		}
		return t.exp(x)
	}
	slope = positive(even[0])
	value = t.add(odd[0], t.mul(slope, z))
	for i := 1; i <= p.Terms; i++ {
		a, b := positive(even[i]), positive(even[p.Terms+i])
		u := t.add(t.mul(b, z), odd[i])
		square := t.add(t.mul(u, u), constant(1))
		value = t.add(value, t.mul(t.mul(a, u), t.pow(square, -0.5)))
		slope = t.add(slope, t.mul(t.mul(a, b), t.pow(square, -1.5)))
	}
	return value, slope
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
