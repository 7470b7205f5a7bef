package wolff

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/philox"
)

// A jump reflects one site, a slab between two cuts across an axis, or the whole
// field. In deep wells jumps lead to the lowest excitations, which may be too rare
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
	// over the slabs a < x ≤ b. The whole field comes last, unless that changes nothing.
	rates []float64
	// The rate of a slab is opens[a] + closes[b]. Each holds −ΔS of the bonds between a slice
	// and the next, and of the potential up to that slice, which the two count with opposite signs.
	opens, closes []float64
}

// survey fills c.jumps, and returns log R.
func (c *Chain) survey() float64 {
	a, n, j := &c.action, len(c.phi), &c.jumps
	centre := c.mirrors[0].centre
	if j.rates == nil {
		j.rates = make([]float64, n+a.Slices()+1)
		j.opens = make([]float64, a.Slices())
		j.closes = make([]float64, a.Slices())
	}
	clear(j.rates)
	cuts, tilts := j.opens, j.closes
	clear(cuts)
	clear(tilts)
	whole := 0.0
	for site, p := range c.phi {
		tilt := c.tilt(site, centre)
		j.rates[site] -= tilt
		whole -= tilt
		for mu, rest := 0, site; mu < a.Dim; mu, rest = mu+1, rest/a.Size {
			next, slice := c.neighbors[2*a.Dim*site+mu], mu*a.Size+rest%a.Extent(mu)
			gain := -2 * a.K * (p - centre) * (c.phi[next] - centre) * c.bonds[2*a.Dim*site+mu]
			j.rates[site] += gain
			j.rates[next] += gain
			cuts[slice] += gain
			tilts[slice] += tilt
		}
	}
	for mu := range a.Dim {
		before, tilt := math.Inf(-1), 0.0
		for i := mu * a.Size; i < mu*a.Size+a.Extent(mu); i++ {
			tilt += tilts[i]
			j.opens[i], j.closes[i] = cuts[i]+tilt, cuts[i]-tilt
			j.rates[n+i] = before + j.closes[i]
			before = floats.LogSumExp([]float64{before, j.opens[i]})
		}
	}
	j.rates[len(j.rates)-1] = whole
	if c.site.Even() {
		j.rates[len(j.rates)-1] = math.Inf(-1)
	}
	return floats.LogSumExp(j.rates)
}

// pick draws an index with a probability proportional to exp(logs[i]).
func pick(logs []float64, r uint32) (i int) {
	total, left := floats.LogSumExp(logs), (float64(r)+0.5)*0x1p-32
	for k, x := range logs {
		if share := math.Exp(x - total); share > 0 && left > 0 {
			i, left = k, left-share
		}
	}
	return i
}

// Jump draws a jump, calls visit with its weight while the chain holds the new
// configuration, and jumps back.
func (c *Chain) Jump(visit func(weight float64)) {
	r := philox.Block(c.seed, philox.Jump, c.sweeps, c.number)
	saved := slices.Clone(c.phi)
	defer copy(c.phi, saved)
	share := 1.0
	// No reflection leads to a rare phase, so half of the jumps, at random, are switches of phase.
	if c.switches() {
		share = 2
		if r[2]&1 == 1 {
			work := c.proposeSwitch(uint64(r[3]))
			copy(c.phi, c.general.proposal)
			visit(share * float64(len(c.general.phases)-1) * math.Exp(-work))
			return
		}
	}
	before := c.survey()
	rate := c.jump(r[0], r[1])
	visit(share * math.Exp(before-rate-c.survey()))
}

// jump makes one by the rates of the last survey, and returns the logarithm of its own.
func (c *Chain) jump(r, again uint32) (rate float64) {
	a, n, j := &c.action, len(c.phi), &c.jumps
	chosen := pick(j.rates, r)
	rate = j.rates[chosen]
	moves := func(site int) bool { return site == chosen || chosen >= n }
	if slice := chosen - n; slice >= 0 && slice < a.Slices() {
		mu := min(slice/a.Size, a.Dim-1)
		last, stride := slice-mu*a.Size, int(math.Pow(float64(a.Size), float64(mu)))
		first := pick(j.opens[mu*a.Size:][:last], again)
		rate = j.opens[mu*a.Size+first] + j.closes[slice]
		moves = func(site int) bool {
			x := site / stride % a.Extent(mu)
			return first < x && x <= last
		}
	}
	for site, p := range c.phi {
		if moves(site) {
			c.phi[site] = 2*c.mirrors[0].centre - p
		}
	}
	return rate
}
