package cluster

import "math"

const (
	// hits is the number of Metropolis proposals at each visit to a site.
	hits = 2
	// shifts is the number of proposals that move the whole field.
	shifts = 6
)

// draw returns independent uniforms on (−1, 1) and on (0, 1).
func (c *Chain) draw() (signed, uniform float64) {
	r := c.rng.Uint64()
	return (float64(int32(r)) + 0.5) * 0x1p-31, (float64(uint32(r>>32)) + 0.5) * 0x1p-32
}

// below reports whether u < exp(−x). Two Taylor bounds settle most cases.
func below(u, x float64) bool {
	if u < 1-x {
		return true
	}
	return u*(1+x*(1+x*(0.5+x/6))) < 1 && u < math.Exp(-x)
}

// local is a Metropolis sweep. A site's share of S is a φ² + B φ⁴ − h φ, with
// a = A + D K and h = K Σ neighbours.
func (c *Chain) local() {
	degree := 2 * c.action.Dim
	a, b := c.action.A+float64(c.action.Dim)*c.action.K, c.action.B
	accepted := 0
	for site, p := range c.phi {
		h := 0.0
		for _, other := range c.neighbors[site*degree : (site+1)*degree] {
			h += c.phi[other]
		}
		h *= c.action.K
		for range hits {
			d, u := c.draw()
			q := p + c.step*d
			// Factored, so that a deep well loses no digits.
			if below(u, (q-p)*((q+p)*(a+b*(q*q+p*p))-h)) {
				p = q
				accepted++
			}
		}
		c.phi[site] = p
	}
	c.acceptance = float64(accepted) / float64(hits*len(c.phi))
}

// shift adds one number to every site. Without it the size of the zero mode of
// a light field would only diffuse, since clusters change signs alone.
func (c *Chain) shift() {
	n := float64(len(c.phi))
	mean := 0.0
	for _, p := range c.phi {
		mean += p / n
	}
	var s2, s3 float64
	for _, p := range c.phi {
		d := p - mean
		s2 += d * d
		s3 += d * d * d
	}
	// As a function of the mean m, S = c1 m + c2 m² + c4 m⁴. The coefficients do
	// not change with m, so a width made from them keeps the proposal symmetric.
	c1, c2, c4 := 4*c.action.B*s3, n*c.action.A+6*c.action.B*s2, n*c.action.B
	width := 3 / math.Sqrt(max(2*c2, -4*c2)+3*math.Sqrt(c4))
	m := mean
	for range shifts {
		d, u := c.draw()
		if q := m + width*d; below(u, (q-m)*(c1+(q+m)*(c2+c4*(q*q+m*m)))) {
			m = q
		}
	}
	for site := range c.phi {
		c.phi[site] += m - mean
	}
}

// wolff flips one cluster of the Ising model in the signs of φ, whose bonds
// hold with probability 1 − exp(−2K φφ′), and returns its size.
func (c *Chain) wolff() int {
	degree := 2 * c.action.Dim
	first := int32((c.rng.Uint64() >> 32) * uint64(len(c.phi)) >> 32)
	c.phi[first] = -c.phi[first]
	members := append(c.stack[:0], first)
	for i := 0; i < len(members); i++ {
		site := int(members[i])
		pull := -2 * c.action.K * c.phi[site] // with the sign from before the flip
		for _, other := range c.neighbors[site*degree : (site+1)*degree] {
			if x := pull * c.phi[other]; x > 0 {
				if _, u := c.draw(); !below(u, x) {
					c.phi[other] = -c.phi[other]
					members = append(members, other)
				}
			}
		}
	}
	return len(members)
}
