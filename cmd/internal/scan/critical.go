package scan

import (
	"cmp"
	"math"
	"slices"

	"trimap/internal/split"
	"trimap/sampler/stats"
)

// apart is how many errors two curves must differ by, on each side of a crossing. Deep in a phase
// they run together, and noise makes them meet again and again.
const apart = 3

// Crossing is where a quantity is the same at two sizes.
type Crossing struct {
	Observable string      `json:"observable"`
	Sizes      [2]int      `json:"sizes"`
	Value      stats.Value `json:"value"`

	estimate
	slope float64 // of the larger size's curve less the other
	// coarse is what the spacing of the values leaves open.
	coarse float64
}

// crossings finds those of two curves, the steepest first.
func (s *Scan) crossings(name string, small, large *curve) (all []Crossing) {
	gaps := make([]estimate, len(s.values))
	for i := range gaps {
		gaps[i] = mix([]estimate{large.at[i][name], small.at[i][name]}, 1, -1)
	}
	last := -1 // the latest value at which they are apart
	for i, gap := range gaps {
		if !gap.known() {
			last = -1
		} else if math.Abs(gap.mean) > apart*gap.err() {
			if last >= 0 && gap.mean*gaps[last].mean < 0 {
				c := s.root(gaps, last, i)
				c.Observable, c.Sizes = name, [2]int{small.size, large.size}
				all = append(all, c)
			}
			last = i
		}
	}
	slices.SortStableFunc(all, func(a, b Crossing) int { return cmp.Compare(math.Abs(b.slope), math.Abs(a.slope)) })
	return all
}

// root finds the zero between two values, on the cubic through the four nearest.
func (s *Scan) root(gaps []estimate, from, to int) (c Crossing) {
	var changes []int
	for i := from; i < to; i++ {
		if gaps[i].mean < 0 != (gaps[i+1].mean < 0) {
			changes = append(changes, i)
		}
	}
	i := changes[len(changes)/2]
	first, last := i, i+1
	if i > 0 && i+2 < len(gaps) && gaps[i-1].known() && gaps[i+2].known() {
		first, last = i-1, i+2
	}
	at := func(x float64) estimate {
		factors := slices.Repeat([]float64{1}, last-first+1)
		for j := range factors {
			for k := range factors {
				if k != j {
					factors[j] *= (x - float64(first+k)) / float64(j-k)
				}
			}
		}
		return mix(gaps[first:last+1], factors...)
	}
	x := split.Bisect(float64(i), float64(i+1), 40, func(x float64) bool { return at(x).mean < 0 == (gaps[i].mean < 0) })
	step, rise := s.values[i+1]-s.values[i], gaps[i+1].mean-gaps[i].mean
	// The noise may move the zero as far as the curves stay close, so their slope is taken over that stretch.
	c.slope = (gaps[to].mean - gaps[from].mean) / (s.values[to] - s.values[from])
	c.estimate = mix([]estimate{at(x)}, -1/c.slope)
	c.mean, c.coarse = s.values[i]+step*(x-float64(i)), math.Abs(step*(x-float64(i)+gaps[i].mean/rise))
	c.Value = stats.Value{Mean: stats.Number(c.mean), Error: stats.Number(math.Hypot(c.err(), c.coarse))}
	return c
}

// A crossing nears the critical point as L^(−p), with p = 1/ν + ω: about 2.75 in two dimensions,
// 2.4 in three and 2 in four. Small lattices may be slower, so the error reaches to slowPower.
const usualPower, slowPower = 2.5, 1.5

// extrapolate takes one quantity's crossings of successive sizes to an infinite lattice. drift is
// what that leaves open.
func extrapolate(run []Crossing) (e estimate, drift float64) {
	last := run[len(run)-1]
	if len(run) == 1 {
		return last.estimate, last.coarse
	}
	before := run[len(run)-2]
	ratio := math.Sqrt(float64(last.Sizes[0]*last.Sizes[1]) / float64(before.Sizes[0]*before.Sizes[1]))
	rest := func(p float64) float64 { return 1 / (math.Pow(ratio, p) - 1) }
	step := mix([]estimate{last.estimate, before.estimate}, 1, -1)
	// A step that is lost in its noise may still be as large as that.
	drift = math.Hypot(step.mean, step.err()) * (rest(slowPower) - rest(usualPower))
	return mix([]estimate{last.estimate, step}, 1, rest(usualPower)), math.Hypot(drift, last.coarse)
}

// critical sets the crossings and the critical coupling.
func (s *Scan) critical(r *Result, curves []*curve) {
	middle := s.At(s.Sizes[0], s.values[len(s.values)/3]) // no special value, such as a field of 0
	names := middle.Declare().Crossings
	if len(curves) < 2 || names == nil {
		return
	}
	if s.Theory.Time != 0 {
		r.warn("--time is fixed, so the lattices differ in shape and their crossings mark no critical point: leave --time out to find one")
		return
	}
	var limits []estimate
	var drifts []float64
	pairs := 0
	for _, name := range names {
		var run []Crossing // up to the largest sizes, without a break
		for k, large := range curves[1:] {
			found := s.crossings(name, curves[k], large)
			if r.Crossings = append(r.Crossings, found...); found == nil {
				run = nil
				continue
			}
			if run = append(run, found[0]); len(found) > 1 {
				r.warn("the curves of %s at L = %d and %d cross %d times, as they do at a first-order transition or at several; the steepest crossing is taken", name, curves[k].size, large.size, len(found))
			}
		}
		if run != nil {
			e, drift := extrapolate(run)
			if limits, drifts = append(limits, e), append(drifts, drift); len(limits) == 1 {
				pairs = len(run)
			}
		}
	}
	if limits == nil {
		if r.Crossings != nil {
			r.warn("only the smaller sizes cross within the range, so the critical point lies near its end or beyond: widen the range")
		}
		return
	}
	// The quantities have their own corrections, and one limit.
	drift := drifts[0]
	for _, other := range limits[1:] {
		drift = math.Hypot(drift, (other.mean-limits[0].mean)/float64(min(pairs, 2)))
	}
	if pairs == 1 {
		r.warn("only one pair of sizes crosses, so the drift of the critical point with the size is a guess, from the gap between the crossings of %s: give three --sizes, and a range that holds all their crossings", joined(names))
	}
	r.Critical = &Critical{
		Value:       stats.Value{Mean: stats.Number(limits[0].mean), Error: stats.Number(math.Hypot(limits[0].err(), drift))},
		Statistical: stats.Number(limits[0].err()), Drift: stats.Number(drift),
	}
}
