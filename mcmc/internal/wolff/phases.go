package wolff

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"trimap/internal/philox"
)

// Where the wells of V differ in shape, the whole field may rest in any of them for longer
// than a run lasts, and no reflection maps one such phase onto another. A switch does so by
// moving the mean of the field and scaling its fluctuations. Its cost in action grows with
// the volume, so on a large lattice it only tells which phase to start in.

// phase is where a field comes to rest from one well.
type phase struct {
	mean, width float64
	// order tells it from the others: the mean of φ, or of |φ| if the action is even.
	order float64
	// gap is its free energy above the first phase's. loss is the mean action that a switch
	// between the two wastes, and doubt the uncertainty of gap.
	gap, loss, doubt float64
	visited          bool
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
// the bonds are twisted.
func (c *Chain) surveyPhases(wells []float64) float64 {
	g, n := c.general, len(c.phi)
	g.proposal = make([]float64, n)
	w := philox.Block(c.seed, philox.Jump, math.MaxUint64, c.number)
	c.rng = generator(w[0])<<32 | generator(w[1])
	kept := min(max(4096/n, 4), 64)
	var fields [][][]float64 // by phase
	for _, well := range wells {
		c.fill(well)
		var p phase
		var mine [][]float64
		for sweep := -12; sweep < kept; sweep++ {
			for range 3 {
				c.localGeneral(0, 0, 0, 3/math.Sqrt(c.action.Stiffness(well)))
			}
			if sweep >= 0 {
				mine, p.order = append(mine, slices.Clone(c.phi)), p.order+c.order()/float64(kept)
			}
		}
		p.mean, p.width = stat.MeanStdDev(slices.Concat(mine...), nil)
		if p.width > 0 && !slices.ContainsFunc(g.phases, func(q phase) bool { return math.Abs(p.mean-q.mean) < max(p.width, q.width) }) {
			g.phases, fields = append(g.phases, p), append(fields, mine)
		}
	}
	if len(g.phases) == 0 {
		return c.action.Minimum()
	}
	meanWork := func(from, to int) (sum float64) {
		for _, field := range fields[from] {
			copy(c.phi, field)
			sum += c.work(from, to) / float64(kept)
		}
		return sum
	}
	// The work of a switch is the gap plus a loss, which is about the same both ways.
	compare := func(first int) {
		for i := range g.phases {
			p, there, back := &g.phases[i], meanWork(first, i), meanWork(i, first)
			p.gap, p.loss = (there-back)/2, (there+back)/2
			if p.doubt = p.loss / 4; c.action.Antiperiodic {
				// The twist forces a wall into an ordered phase, whose tension is known only roughly.
				wall := func(q phase) float64 { return c.action.K * q.mean * q.mean * float64(n/c.action.Duration()) / 2 }
				p.gap, p.doubt = p.gap+wall(*p)-wall(g.phases[first]), p.doubt+math.Abs(wall(*p)-wall(g.phases[first]))
			}
		}
	}
	best := 0
	for range 2 {
		compare(best)
		best = slices.Index(g.phases, slices.MinFunc(g.phases, func(a, b phase) int { return cmp.Compare(a.gap, b.gap) }))
	}
	compare(best)
	return g.phases[best].mean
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
	g, mean := c.general, func(p phase) float64 { return p.mean }
	from := g.nearest(stat.Mean(c.phi, nil), mean)
	to := (from + 1 + int(r%uint64(len(g.phases)-1))) % len(g.phases)
	if work = c.work(from, to); g.nearest(stat.Mean(g.proposal, nil), mean) != to || math.IsNaN(work) {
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
		var r uint64
		if c.rng, r = c.rng.next(); c.metropolis(c.proposeSwitch(r)) {
			copy(c.phi, g.proposal)
		}
	}
	if len(g.phases) > 1 {
		g.phases[g.nearest(c.order(), func(p phase) float64 { return p.order })].visited = true
	}
}

// Stranded lists the mean fields of the phases that may hold a part of the distribution that
// matters, and that this chain has neither visited nor a fair chance to reach.
func (c *Chain) Stranded() (means []float64) {
	// A share of exp(−negligible) moves no variance, and a loss of hopeless passes one switch in a hundred.
	const negligible, hopeless = 12, 12
	if c.general == nil {
		return nil
	}
	for _, p := range c.general.phases {
		seen := slices.ContainsFunc(c.general.phases, func(q phase) bool { return q.visited && math.Abs(p.order-q.order) < p.width/2 })
		if len(c.general.phases) > 1 && !seen && p.gap-p.doubt < negligible && (p.loss > hopeless || !c.switches()) {
			means = append(means, p.mean)
		}
	}
	return means
}
