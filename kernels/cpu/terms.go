package cpu

import "trimap/kernels"

// terms is the component T(z) = μ + s z + Σᵢ aᵢ σ(bᵢ z + cᵢ).
//
// With θ the network's outputs and ψ = ∂log q/∂φ at a site, the weights get the gradient
// (upstream + scale·ψ) ∂T/∂θ. The context also changes log q at fixed φ, which cancels ψ and
// leaves upstream·∂T/∂θ − scale·∂log T′/∂θ. So two gradients go back through the network.
type terms struct {
	*waveWorker
	count    int
	positive []float32 // [1 + 2·count, width] holds s, a and b.

	slope, curve []float32 // [1, width] hold T′ and T″.
	// The two gradients are those of total·T and of upstream·T + pull·T′. These are [1, width].
	total, upstream, pull, zero []float32
}

func newTerms(w *waveWorker, p *kernels.Multiscale, a *arena) component {
	_, even := p.Outputs()
	c := &terms{waveWorker: w, count: p.Terms, positive: a.floats(widest * tileRoom(even))}
	a.fill(tileWidth, &c.slope, &c.curve, &c.total, &c.pull, &c.zero)
	return c
}

// term returns a, b and c of term i, counted from 1.
func (c *terms) term(out *channels, i int) (a, b, shift []float32) {
	return c.row(c.positive, i), c.row(c.positive, c.count+i), c.row(out.odd, i)
}

func (c *terms) draw(t *track, out *channels) (logSlope, lift []float32) {
	c.Positive(c.positive[:len(out.even)], out.even)
	phi, slope := c.row(out.odd, 0), c.row(c.positive, 0)
	c.MulAdd(phi, slope, c.noise)
	for i := 1; i <= c.count; i++ {
		a, b, shift := c.term(out, i)
		c.AddTerm(phi, slope, a, b, shift, c.noise)
	}
	c.Scatter(t.phi, c.sites, phi, lanes)
	c.Log(slope, slope)
	return slope, nil
}

func (c *terms) differentiate(t *track, out *channels, upstream []float32, scale float32) {
	c.upstream = upstream
	c.Positive(c.positive[:len(out.even)], out.even)
	slope, curve := c.row(c.slope, 0), c.row(c.curve, 0)
	copy(slope, c.positive)
	clear(curve)
	for i := 1; i <= c.count; i++ {
		a, b, shift := c.term(out, i)
		c.AddTermCurve(slope, curve, a, b, shift, c.noise)
	}
	total, pull := c.row(c.total, 0), c.row(c.pull, 0)
	c.Score(total, pull, upstream, slope, curve, c.noise, scale)
	t.mask(total)
	t.mask(pull)
}

func (c *terms) seedWeights(dst, out *channels) { c.seed(dst, out, c.total, c.zero) }
func (c *terms) seedContext(dst, out *channels) { c.seed(dst, out, c.upstream, c.pull) }

// seed sets dst to the gradient of g·T + h·T′ in the network's outputs.
func (c *terms) seed(dst, out *channels, g, h []float32) {
	copy(c.row(dst.odd, 0), g)
	c.ScaleBack(c.row(dst.even, 0), g, h, c.noise, c.positive)
	for i := 1; i <= c.count; i++ {
		a, b, shift := c.term(out, i)
		c.TermBack(c.row(dst.even, i), c.row(dst.even, c.count+i), c.row(dst.odd, i), g, h, a, b, shift, c.noise)
	}
	c.Unclamped(dst.even[:len(out.even)], out.even)
}
