package scan

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"trimap/lattice"
	"trimap/sampler/stats"
)

// Critical is the critical coupling. Its error holds the other two.
type Critical struct {
	stats.Value
	// Statistical is all that comes from the proposals, and Drift all that comes from the finite sizes.
	Statistical stats.Number `json:"statistical"`
	Drift       stats.Number `json:"drift"`
}

// transition is the evidence of a critical point from two sizes. It has a crossing
// of each quantity, in the order of curve.crossing.
type transition []Crossing

// pair holds the crossings of two successive sizes.
type pair struct {
	small, large *curve
	// crossings has a list for each quantity, the steepest first.
	crossings [][]Crossing
}

func (p *pair) String() string { return fmt.Sprintf("L = %d and %d", p.small.size, p.large.size) }

// leastGrowth is the least power of L that ξ must grow by where the first quantity crosses. It is 1 at
// a critical point and 0 away from one. Small lattices at a weak coupling show D/4, since their constant mode
// alone is critical. The limit is half of that in two dimensions.
const leastGrowth = 0.25

// lengthGrows reports whether ξ grows with the size at a crossing. It is true of a theory without ξ.
func (p *pair) lengthGrows(c Crossing) bool {
	small, large := p.small.estimates[lattice.LengthRatio], p.large.estimates[lattice.LengthRatio]
	if small == nil {
		return true
	}
	least := math.Pow(float64(p.large.size)/float64(p.small.size), leastGrowth-1)
	return slices.ContainsFunc([]int{c.before, c.before + 1}, func(i int) bool {
		return small[i].known() && large[i].known() && large[i].mean > least*small[i].mean
	})
}

// lacksLength reports whether ξ is unknown at a crossing, as it is near the critical point with an
// antiperiodic boundary.
func (p *pair) lacksLength(c Crossing) bool {
	small, large := p.small.estimates[lattice.LengthRatio], p.large.estimates[lattice.LengthRatio]
	return small != nil && !(small[c.before].known() && large[c.before].known())
}

// transitions lists the places where ξ grows and all quantities cross in one direction, the steepest first.
func (p *pair) transitions() (all []transition) {
	for _, first := range p.crossings[0] {
		t := transition{first}
		for _, others := range p.crossings[1:] {
			if partner, ok := nearest(others, first); ok {
				t = append(t, partner)
			}
		}
		if len(t) == len(p.crossings) && p.lengthGrows(first) {
			all = append(all, t)
		}
	}
	return all
}

// nearest finds the crossing that lies closest to another, among those with its direction.
func nearest(crossings []Crossing, to Crossing) (Crossing, bool) {
	alike := slices.DeleteFunc(slices.Clone(crossings), func(c Crossing) bool { return c.slope*to.slope < 0 })
	if len(alike) == 0 {
		return Crossing{}, false
	}
	distance := func(c Crossing) float64 { return math.Abs(c.mean - to.mean) }
	return slices.MinFunc(alike, func(a, b Crossing) int { return cmp.Compare(distance(a), distance(b)) }), true
}

// continuation is the same transition as seen by other sizes, or nil.
func (p *pair) continuation(of transition) transition {
	all := p.transitions()
	var firsts []Crossing
	for _, t := range all {
		firsts = append(firsts, t[0])
	}
	first, ok := nearest(firsts, of[0])
	if !ok {
		return nil
	}
	return all[slices.IndexFunc(all, func(t transition) bool { return t[0].mean == first.mean })]
}

// findCritical sets the crossings, and the critical coupling or the reason why there is none.
func (r *Result) findCritical() {
	s, names := r.scan, r.crossing()
	switch {
	case names == nil:
		r.NoCritical = "this theory has no quantity whose crossings would mark one. " +
			"That takes a symmetry that can break, and that holds over the whole range"
		return
	case len(r.curves) < 2:
		r.NoCritical = "a crossing needs two sizes or more"
		return
	case s.Theory.Time != 0:
		r.NoCritical = "--time is fixed, so the lattices differ in shape and their crossings mark no critical point"
		r.warn("%s: leave --time out to find one", r.NoCritical)
		return
	}
	pairs := make([]*pair, len(r.curves)-1)
	for k := range pairs {
		pairs[k] = &pair{small: r.curves[k], large: r.curves[k+1]}
	}
	for _, name := range names {
		for _, p := range pairs {
			found := s.crossings(name, p.small, p.large)
			p.crossings = append(p.crossings, found)
			r.Crossings = append(r.Crossings, found...)
		}
	}

	largest := pairs[len(pairs)-1]
	found := largest.transitions()
	if found == nil {
		r.explainAbsence(pairs)
		return
	}
	r.doubt(largest, found)
	var earlier transition
	if len(pairs) > 1 {
		earlier = pairs[len(pairs)-2].continuation(found[0])
	}
	declared := largest.large.critical
	if earlier != nil && declared.Power > 0 {
		r.Critical = newCritical(extrapolate(earlier, found[0], declared))
		return
	}
	r.Critical = newCritical(bound(found[0], declared.Correction))
	if declared.Power == 0 {
		return // No further size would help, since the theory gives no exponents.
	}
	r.warn("only %v cross, so the drift of the critical point with the size is bounded and not measured: "+
		"that needs the next smaller size to cross too, so add a size or widen the range", largest)
}

func newCritical(e estimate, drift float64) *Critical {
	return &Critical{
		Value:       stats.Value{Mean: stats.Number(e.mean), Error: stats.Number(math.Hypot(e.err(), drift))},
		Statistical: stats.Number(e.err()), Drift: stats.Number(drift),
	}
}

// explainAbsence says why the largest sizes show no transition, and warns if one seems to lie near.
func (r *Result) explainAbsence(pairs []*pair) {
	largest := pairs[len(pairs)-1]
	var crossed, others []string
	for i, name := range r.crossing() {
		if largest.crossings[i] == nil {
			others = append(others, name)
		} else {
			crossed = append(crossed, name)
		}
	}
	hints := func(p *pair) bool { return slices.ContainsFunc(slices.Concat(p.crossings...), p.lengthGrows) }
	switch {
	case slices.ContainsFunc(largest.crossings[0], largest.lacksLength):
		r.NoCritical = fmt.Sprintf("the curves of %s at %v cross, but ξ is not defined there, "+
			"so nothing confirms a transition. An antiperiodic boundary does that, and so do too few samples",
			crossed[0], largest)
	case crossed == nil && largest.large.unseenAt != nil:
		r.NoCritical = "the curves of the two largest sizes do not cross where they are known, and they have gaps"
	case crossed == nil:
		r.NoCritical = "the curves of the two largest sizes do not cross within the range"
	case !hints(largest):
		r.NoCritical = fmt.Sprintf("the curves of %s at %v cross, but ξ does not grow with the size there, "+
			"as it would at a transition", strings.Join(crossed, " and "), largest)
	case others != nil:
		r.NoCritical = fmt.Sprintf("the curves of %s at %v cross, but those of %s do not, "+
			"and at a transition all do", strings.Join(crossed, " and "), largest, strings.Join(others, " and "))
	default:
		r.NoCritical = fmt.Sprintf("the curves at %v do not cross together, as they would at a transition", largest)
	}
	if slices.ContainsFunc(pairs, hints) {
		r.warn("some curves cross where ξ grows with the size, but not all those of %v, so a critical point "+
			"may lie near an end of the range or beyond: widen the range, or raise --samples", largest)
	}
}

// doubt warns of the signs that a transition is not the only one, or not continuous.
func (r *Result) doubt(p *pair, found []transition) {
	if len(found) > 1 {
		r.warn("the curves at %v cross together %d times, so the range may hold several transitions; "+
			"the steepest is taken: narrow the range to see each", p, len(found))
	}
	const sigmas = 5 // A curve has many values, so noise must not pass for a dip.
	cumulant := p.large.critical.Cumulant
	negative := func(e estimate) bool { return e.mean < -sigmas*e.err() }
	if slices.ContainsFunc(p.large.estimates[cumulant], negative) {
		r.warn("%s falls below 0 at L = %d, so the transition may be of first order, and no critical point: "+
			"see whether that dip deepens on larger lattices", cumulant, p.large.size)
	}
}
