package wolff

import "trimap/internal/realfield"

// Measure returns the sums over the current field, and sets slices [Slices] to
// the sum of φ over the sites with x_μ = t.
func (c *Chain) Measure(slices []float64) (s realfield.Sums) {
	dim, size := c.action.Dim, c.action.Size
	clear(slices)
	for first := 0; first < len(c.phi); first += size {
		line := 0.0
		for x, p := range c.phi[first : first+size] {
			line += p
			slices[x] += p
			s.Phi2 += p * p
			s.Phi4 += p * p * p * p
			kinetic := 0.0
			for mu, other := range c.neighbors[2*dim*(first+x):][:dim] {
				d := c.bonds[2*dim*(first+x)+mu]*c.phi[other] - p
				kinetic += d * d
			}
			s.Kinetic += kinetic
		}
		s.Phi += line
		for mu, rest := 1, first/size; mu < dim; mu, rest = mu+1, rest/size {
			slices[mu*size+rest%c.action.Extent(mu)] += line
		}
	}
	if c.action.NumSums() > 4 {
		s.Further = c.action.FurtherSums(c.phi)
	}
	return s
}
