package wolff

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"trimap/internal/philox"
)

// Where the wells of V differ in shape, the whole field may rest in any of them for longer
// than a run lasts, and no reflection maps one such phase onto another. A switch does so by
// moving the mean of the field and scaling its fluctuations. Its cost in action grows with
// the volume, so a large lattice must start in the right phase, which race.go finds.

// settling is the number of local sweeps that give a uniform field its fluctuations.
const settling = 36

// phase is where a field comes to rest from one well.
type phase struct {
	mean, width float64
	// order tells it from the others: the mean of φ, or of |φ| if the action is even.
	order float64
	// rival is set unless it is clearly less likely than another.
	rival bool
	// entries counts the times that the chain has come to it from another.
	entries int
}

// order is that of the present field.
func (c *Chain) order() (sum float64) {
	for _, p := range c.phi {
		if c.general.even {
			p = math.Abs(p)
		}
		sum += p
	}
	return sum / float64(len(c.phi))
}

// surveyPhases finds the phases, and returns the mean field of the likeliest. It runs before
// the bonds get their signs.
func (c *Chain) surveyPhases(wells []float64) float64 {
	g, n := c.general, len(c.phi)
	g.proposal = make([]float64, n)
	w := philox.Block(c.seed, philox.Jump, math.MaxUint64, c.number)
	c.rng = generator(w[0])<<32 | generator(w[1])
	kept := min(max(1<<14/n, 4), 32)
	for _, well := range wells {
		c.fill(well)
		var p phase
		var mine [][]float64
		for sweep := -settling / 3; sweep < kept; sweep++ {
			for range 3 {
				c.localGeneral(0, 0, 0, 3/math.Sqrt(c.action.Stiffness(well)))
			}
			if sweep >= 0 {
				mine = append(mine, slices.Clone(c.phi))
				p.order += c.order() / float64(kept)
			}
		}
		p.mean, p.width = stat.MeanStdDev(slices.Concat(mine...), nil)
		overlaps := func(q phase) bool { return math.Abs(p.mean-q.mean) < max(p.width, q.width) }
		if p.width > 0 && stays(mine, well, wells) && !slices.ContainsFunc(g.phases, overlaps) {
			g.phases = append(g.phases, p)
		}
	}
	if len(g.phases) == 0 {
		return c.action.Minimum()
	}
	return g.phases[c.likeliestPhase()].mean
}

// stays reports whether the fields keep most of their sites nearest to one well. A field that leaves
// it within these few sweeps has no barrier to cross, and so is not a phase of its own.
func stays(fields [][]float64, well float64, wells []float64) bool {
	const most = 0.75
	for _, field := range fields {
		home := 0
		for _, p := range field {
			if !slices.ContainsFunc(wells, func(other float64) bool { return math.Abs(p-other) < math.Abs(p-well) }) {
				home++
			}
		}
		// A few sites fluctuate away together now and then.
		if n := float64(len(field)); float64(home) < most*n-2*math.Sqrt(n) {
			return false
		}
	}
	return true
}

// work proposes the present field's image in another phase, and returns its ΔS less the
// logarithm of the Jacobian.
func (c *Chain) work(from, to int) float64 {
	g, dim := c.general, c.action.Dim
	a, b := g.phases[from], g.phases[to]
	ratio, change := b.width/a.width, 0.0
	for site, p := range c.phi {
		g.proposal[site] = b.mean + ratio*(p-a.mean)
		change += c.site.Rise(p, g.proposal[site])
		for _, other := range c.neighbors[2*dim*site:][:dim] {
			change += c.action.K / 2 * (ratio*ratio - 1) * (c.phi[other] - p) * (c.phi[other] - p)
		}
	}
	return change - float64(len(c.phi))*math.Log(ratio)
}

// nearest is the phase whose place is nearest to x.
func (g *general) nearest(x float64, place func(phase) float64) (best int) {
	for i, p := range g.phases {
		if math.Abs(place(p)-x) < math.Abs(place(g.phases[best])-x) {
			best = i
		}
	}
	return best
}

// proposeSwitch picks one of the other phases by r. Its work is +Inf if the move has no reverse.
func (c *Chain) proposeSwitch(r uint64) (work float64) {
	g := c.general
	mean := func(p phase) float64 { return p.mean }
	from := g.nearest(stat.Mean(c.phi, nil), mean)
	to := (from + 1 + int(r%uint64(len(g.phases)-1))) % len(g.phases)
	work = c.work(from, to)
	if g.nearest(stat.Mean(g.proposal, nil), mean) != to || math.IsNaN(work) {
		return math.Inf(1)
	}
	return work
}

// switches reports whether the chain has such moves.
func (c *Chain) switches() bool {
	return c.general != nil && len(c.general.phases) > 1 && !c.action.Antiperiodic
}

func (c *Chain) switchPhase() {
	g := c.general
	if c.switches() {
		r := c.draw()
		if c.metropolis(c.proposeSwitch(r)) {
			copy(c.phi, g.proposal)
		}
	}
	if len(g.phases) > 1 {
		now := g.nearest(c.order(), func(p phase) float64 { return p.order })
		if g.apart(now, g.present) {
			g.phases[now].entries++
		}
		g.present = now
	}
}

// apart reports whether two phases are neither the same nor mirror images.
func (g *general) apart(i, j int) bool {
	return math.Abs(g.phases[i].order-g.phases[j].order) > g.phases[i].width/2
}

// Stranded lists the mean fields of the phases that may hold a part of the distribution that
// matters, and that this chain has not entered often enough to weigh.
func (c *Chain) Stranded() (means []float64) {
	const enough = 3
	if c.general == nil {
		return nil
	}
	g := c.general
	for i, p := range g.phases {
		entries := 0
		for j, q := range g.phases {
			if !g.apart(i, j) {
				entries += q.entries
			}
		}
		if p.rival && g.apart(i, g.present) && entries < enough {
			means = append(means, p.mean)
		}
	}
	return means
}
