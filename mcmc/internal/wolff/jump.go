package wolff

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/philox"
)

// A jump changes the sign of one site, or of a slab between two cuts across an
// axis. In deep wells jumps lead to the lowest excitations, which may be too rare
// for any chain to visit and still decide a variance.
//
// With r = exp(−ΔS) the rate of a jump and R(φ) the sum of all rates at φ, draw a
// jump φ → ψ with probability r/R(φ). For any function h of the field,
//
//	⟨h⟩ = ⟨h(ψ) R(φ) / (r R(ψ))⟩,
//
// since the shares r′/R(ψ) of the jumps that lead to ψ add up to 1.

// jumps holds the logarithms of the rates at one configuration.
type jumps struct {
	// rates has one entry for each site, and then for each axis and slice b the sum
	// over the slabs a < x ≤ b.
	rates []float64
	// cuts [dim, size] is −ΔS for the bonds between a slice and the next.
	cuts []float64
}

// survey fills c.jumps, and returns log R.
func (c *Chain) survey() float64 {
	dim, size, n, j := c.action.Dim, c.action.Size, len(c.phi), &c.jumps
	if j.rates == nil {
		j.rates, j.cuts = make([]float64, n+dim*size), make([]float64, dim*size)
	}
	clear(j.rates)
	clear(j.cuts)
	for site, p := range c.phi {
		for mu, rest := 0, site; mu < dim; mu, rest = mu+1, rest/size {
			next := c.neighbors[2*dim*site+mu]
			gain := -2 * c.action.K * p * c.phi[next]
			j.rates[site] += gain
			j.rates[next] += gain
			j.cuts[mu*size+rest%size] += gain
		}
	}
	before := math.Inf(-1)
	for i, cut := range j.cuts {
		if i%size == 0 {
			before = math.Inf(-1)
		}
		j.rates[n+i] = before + cut
		before = floats.LogSumExp([]float64{before, cut})
	}
	return floats.LogSumExp(j.rates)
}

// pick draws an index with a probability proportional to exp(logs[i]).
func pick(logs []float64, r uint32) (i int) {
	total, left := floats.LogSumExp(logs), (float64(r)+0.5)*0x1p-32
	for ; i < len(logs)-1; i++ {
		if left -= math.Exp(logs[i] - total); left <= 0 {
			break
		}
	}
	return i
}

// Jump draws a jump, calls visit with its weight while the chain holds the new
// configuration, and jumps back.
func (c *Chain) Jump(visit func(weight float64)) {
	size, n, j := c.action.Size, len(c.phi), &c.jumps
	r := philox.Block(c.seed, philox.Jump, c.sweeps, c.number)
	before := c.survey()
	chosen := pick(j.rates, r[0])
	rate, flip := j.rates[chosen], func() { c.phi[chosen] = -c.phi[chosen] }
	if chosen >= n {
		mu, last := (chosen-n)/size, (chosen-n)%size
		first, stride := pick(j.cuts[mu*size:][:last], r[1]), int(math.Pow(float64(size), float64(mu)))
		rate, flip = j.cuts[mu*size+first]+j.cuts[mu*size+last], func() {
			for site, p := range c.phi {
				if x := site / stride % size; first < x && x <= last {
					c.phi[site] = -p
				}
			}
		}
	}
	flip()
	visit(math.Exp(before - rate - c.survey()))
	flip()
}
