package cpu

import "math"

// mixture is the multiscale root's density: Gaussians in mirror pairs. It
// serves one site of each sample, so it stays in scalar float64.
type mixture []pair

type pair struct {
	share, mean, precision float64
	// At the last x: the pair's upper tail and its slopes in mean and log width.
	tail, byMean, byWidth float64
}

func (m mixture) set(weights []float32) {
	top, total := weights[0], 0.0
	for _, logit := range weights[:len(m)] {
		top = max(top, logit)
	}
	for i := range m {
		m[i] = pair{
			share: math.Exp(float64(weights[i]) - float64(top)),
			mean:  float64(weights[len(m)+i]), precision: math.Exp(-float64(weights[2*len(m)+i])),
		}
		total += m[i].share
	}
	for i := range m {
		m[i].share /= total
	}
}

// at returns the probability above x, the density and its slope.
func (m mixture) at(x float64) (tail, density, slope float64) {
	const half = 0.5 / (math.Sqrt2 * math.SqrtPi)
	for i := range m {
		p := &m[i]
		u, v := (x-p.mean)*p.precision, (x+p.mean)*p.precision
		near, far := half*math.Exp(-u*u/2), half*math.Exp(-v*v/2)
		p.tail = (math.Erfc(u/math.Sqrt2) + math.Erfc(v/math.Sqrt2)) / 4
		p.byMean, p.byWidth = (near-far)*p.precision, near*u+far*v
		tail += p.share * p.tail
		density += p.share * p.precision * (near + far)
		slope -= p.share * p.precision * p.precision * p.byWidth
	}
	return tail, density, slope
}

// quantile returns φ and log ∂φ/∂z. It solves for the upper tail at |z| by
// Halley's method, and bisects whenever a step would leave the bracket or the
// density changes much along it.
func (m mixture) quantile(z float64) (phi, logSlope float64) {
	size := math.Abs(z)
	target := math.Erfc(size/math.Sqrt2) / 2
	var lo, hi, x, density float64
	for _, p := range m {
		// The first guess reaches a pair's mean at about the median of |z|, and follows its Gaussian tail beyond.
		const median = 0.7
		mean := math.Abs(p.mean)
		hi = max(hi, mean+size/p.precision)
		x += p.share * (mean*min(size/median, 1) + max(size-median*min(mean*p.precision, 1), 0)/p.precision)
	}
	for range 200 {
		var tail, slope float64
		tail, density, slope = m.at(x)
		step := (tail - target) / density
		bend := step * slope / density
		if math.Abs(step)*density < 1e-4*tail && math.Abs(bend) < 1e-4 {
			// What is left after this last step is below 1e-8.
			x += step * (1 - bend/2)
			density *= 1 + bend
			break
		}
		if tail > target {
			lo = x
		} else {
			hi = x
		}
		x += step / (1 + bend/2)
		if !(lo < x && x < hi && math.Abs(bend) < 1.5) {
			x = (lo + hi) / 2
		}
	}
	return math.Copysign(x, z), -z*z/2 - math.Log(math.Sqrt2*math.SqrtPi*density)
}

// addPathGradient adds (upstream + scale·∂log q/∂φ)·∂φ/∂weights to grad.
func (m mixture) addPathGradient(grad []float32, phi, upstream, scale float64) {
	tail, density, slope := m.at(math.Abs(phi))
	pull := (math.Copysign(1, phi)*upstream + scale*slope/density) / density
	for i, p := range m {
		grad[i] += float32(pull * p.share * (p.tail - tail))
		grad[len(m)+i] += float32(pull * p.share * p.byMean)
		grad[2*len(m)+i] += float32(pull * p.share * p.byWidth)
	}
}
