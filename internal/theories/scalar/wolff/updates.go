package wolff

import (
	"math"
	"math/bits"
)

// shifts is the number of proposals that move the whole field.
const shifts = 6

// local is a Metropolis sweep that returns the number of accepted proposals. With
// h the sum of its neighbours, a site's share of S is (A + D K) φ² + B φ⁴ − K h φ,
// and the proposal adds keep·φ + pull·h + step·uniform to φ. That is symmetric for
// a random walk (keep = pull = 0) and for a reflection (keep = −2).
// Even sites go first, so that one update need not wait for the last.
func (c *Chain) local(keep, pull, step float64) (accepted int) {
	degree, phi, rng := 2*c.action.Dim, c.phi, c.rng
	a, b, k := c.action.A+float64(c.action.Dim)*c.action.K, c.action.B, c.action.K
	for parity := range 2 {
		for site := parity; site < len(phi); site += 2 {
			h := 0.0
			for near := c.neighbors[site*degree : (site+1)*degree]; len(near) > 1; near = near[2:] {
				h += phi[near[0]] + phi[near[1]]
			}
			var r uint64
			rng, r = rng.next()
			p := phi[site]
			d := keep*p + pull*h + step*signed(uint32(r))
			q := p + d
			// The change of S is factored, so that a deep well loses no digits.
			accept := mask(d*((q+p)*(a+b*(q*q+p*p))-k*h) - exponential(uint32(r>>32)))
			phi[site] = p + math.Float64frombits(math.Float64bits(d)&accept)
			accepted += int(accept & 1)
		}
	}
	c.rng = rng
	return accepted
}

// shift adds one number to every site. Without it the size of the zero mode of
// a light field would only diffuse, since clusters change signs alone.
func (c *Chain) shift() {
	n := float64(len(c.phi))
	mean := 0.0
	for _, p := range c.phi {
		mean += p
	}
	mean /= n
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
		r := c.draw()
		if q := m + width*signed(uint32(r)); (q-m)*(c1+(q+m)*(c2+c4*(q*q+m*m))) < exponential(uint32(r>>32)) {
			m = q
		}
	}
	for site := range c.phi {
		c.phi[site] += m - mean
	}
}

// wolff flips one cluster of the Ising model in the signs of φ, whose bonds
// hold with probability 1 − exp(−2K φφ′), and returns its size.
func (c *Chain) wolff() (size int) {
	degree, phi, members := 2*c.action.Dim, c.phi, c.members
	rng, r := c.rng.next()
	first, _ := bits.Mul64(r, uint64(len(phi)))
	phi[first] = -phi[first]
	members[0] = int32(first)
	size = 1
	for i := 0; i < size; i++ {
		site := int(members[i])
		pull := -2 * c.action.K * phi[site] // with the sign from before the flip
		for _, other := range c.neighbors[site*degree : (site+1)*degree] {
			rng, r = rng.next()
			// A member has the other sign by now, so a draw that is not negative keeps it out.
			join := mask(math.Abs(exponential(uint32(r>>32))) - pull*phi[other])
			phi[other] = math.Float64frombits(math.Float64bits(phi[other]) ^ join<<63)
			members[size] = other
			size += int(join & 1)
		}
	}
	c.rng = rng
	return size
}
