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
	before int     // the index of the value before it
	height float64 // of both curves there
	slope  float64 // of the larger size's curve less the other
	// coarse is what the spacing of the values leaves open.
	coarse float64
}

// crossings finds those of two curves, the steepest first.
func (s *Scan) crossings(name string, small, large *curve) (all []Crossing) {
	gaps := make([]estimate, len(s.values))
	for i := range gaps {
		gaps[i] = mix([]estimate{large.estimates[name][i], small.estimates[name][i]}, 1, -1)
	}
	last := -1 // the latest value at which they are apart
	for i, gap := range gaps {
		if !gap.known() {
			last = -1
			continue
		}
		if math.Abs(gap.mean) <= apart*gap.err() {
			continue
		}
		if last >= 0 && gap.mean*gaps[last].mean < 0 {
			c := s.root(gaps, last, i)
			c.Observable, c.Sizes = name, [2]int{small.size, large.size}
			c.height = max(small.estimates[name][c.before].mean, small.estimates[name][c.before+1].mean)
			all = append(all, c)
		}
		last = i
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
	cubic := i > 0 && i+2 < len(gaps) && gaps[i-1].known() && gaps[i+2].known()
	if cubic {
		first, last = i-1, i+2
	}
	at := func(x float64) estimate { return interpolate(gaps[first:last+1], x+float64(i-first)) }
	const bisections = 40
	x := split.Bisect(0, 1, bisections, func(x float64) bool { return at(x).mean < 0 == (gaps[i].mean < 0) })
	step := s.values[i+1] - s.values[i]

	c.before = i
	// The noise may move the zero as far as the curves stay close, so their slope is taken over that stretch.
	c.slope = (gaps[to].mean - gaps[from].mean) / (s.values[to] - s.values[from])
	c.estimate = mix([]estimate{at(x)}, -1/c.slope)
	c.mean = s.values[i] + step*x
	// The error of a cubic is its distance from the straight line. Without one, the zero may lie anywhere in its step.
	c.coarse = math.Abs(step) * max(x, 1-x)
	if cubic {
		straight := gaps[i].mean / (gaps[i].mean - gaps[i+1].mean)
		c.coarse = math.Abs(step * (x - straight))
	}
	c.Value = c.value()
	c.Value.Error = stats.Number(math.Hypot(float64(c.Value.Error), c.coarse))
	c.Value.Statistical = stats.Number(math.Hypot(float64(c.Value.Statistical), c.coarse))
	return c
}

// interpolate is the polynomial through some estimates at 0, 1, 2, …
func interpolate(points []estimate, x float64) estimate {
	factors := slices.Repeat([]float64{1}, len(points))
	for j := range factors {
		for k := range factors {
			if k != j {
				factors[j] *= (x - float64(k)) / float64(j-k)
			}
		}
	}
	return mix(points, factors...)
}
