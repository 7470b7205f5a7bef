package wolff

import (
	"math"
	"slices"

	"trimap/internal/philox"
	"trimap/internal/realfield"
)

// In a race, half of the lattice starts in one phase and half in another. Local updates move
// the walls between them into the phase of the higher free energy, and with a gap of ΔF that
// one wins once in 1 + exp(ΔF/2) races. The gap grows with the volume, so a verdict on a small
// lattice holds on any larger one.
const (
	races, raceSites, raceSweeps = 8, 1024, 600
	// won is the share of the sites that ends a race.
	won = 0.9
)

// raceActions cuts the lattice down for the races. An antiperiodic boundary costs an ordered phase a wall,
// which counts for more on a smaller lattice, so one that is cut down is tried with both boundaries.
func raceActions(a realfield.Action) []realfield.Action {
	small := a
	for small.Sites() > raceSites {
		longest := small.Longest()
		small.Size, small.Time = min(small.Size, longest*7/8), min(small.Duration(), longest*7/8)
	}
	if a.Antiperiodic && small != a {
		periodic := small
		periodic.Antiperiodic = false
		return []realfield.Action{small, periodic}
	}
	return []realfield.Action{small}
}

// contest returns how many races the first of two phases won, and how many the second.
func (c *Chain) contest(first, second phase) (wins [2]int) {
	if c.general.even && first.mean*second.mean < 0 { // The nearer of its mirror images takes its place.
		second.mean = -second.mean
	}
	for _, a := range raceActions(c.action) {
		// The seed is the same for every chain, so that all find the same phase.
		r := newChain(a, 0, philox.Jump, 0)
		r.general = &general{even: c.general.even}
		r.signBonds()
		step := 3 / math.Sqrt(max(a.Stiffness(first.mean), a.Stiffness(second.mean)))
		for range races {
			r.fill(first.mean)
			copy(r.phi, slices.Repeat([]float64{second.mean}, len(r.phi)/2))
			for range raceSweeps {
				r.localGeneral(0, 0, 0, step)
				r.localGeneral(-2, 0, first.mean+second.mean, 0)
				if share := (r.order() - first.order) / (second.order - first.order); math.Abs(share-0.5) > won-0.5 {
					wins[min(max(int(2*share), 0), 1)]++
					break
				}
			}
		}
	}
	return wins
}

// likeliestPhase returns the likeliest phase, and marks it and those that it does not always
// beat as rivals.
func (c *Chain) likeliestPhase() (best int) {
	g := c.general
	g.phases[0].rival = true
	for i := 1; i < len(g.phases); i++ {
		if !g.apart(i, best) {
			continue
		}
		wins := c.contest(g.phases[best], g.phases[i])
		all := races * len(raceActions(c.action))
		g.phases[i].rival = wins[0] < all
		if wins[1] == all {
			g.phases[best].rival = false
		}
		if wins[1] > wins[0] {
			best = i
		}
	}
	g.present = best
	return best
}
