package scan

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"trimap/internal/theories"
	"trimap/lattice"
)

// shape gives a quantity at a size and a value.
type shape func(size, value float64) float64

// scaling has its critical point at 0.5, with ν = 1, and a correction to scaling with ω = 1.
func scaling(height, correction float64) shape {
	return func(size, value float64) float64 {
		return height * (1 + math.Tanh((value-0.5)*size)/2 + correction/size)
	}
}

// criticalOf looks for the critical point in curves of a known shape, which have small errors and no noise.
func criticalOf(from, to float64, sizes []int, binder, length shape) *Result {
	const values, err = 129, 1e-6
	s, random := &Scan{}, rand.New(rand.NewPCG(1, 2))
	for i := range values {
		s.values = append(s.values, from+(to-from)*float64(i)/(values-1))
	}
	declared := theories.Declare(lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 4, Lambda: 1})
	r := &Result{scan: s}
	for _, size := range sizes {
		c := &curve{size: size, estimates: map[string][]estimate{}}
		c.crossing, c.critical = declared.Crossings, declared.Critical
		terms := make([]float64, blocks)
		for i := range terms {
			terms[i] = random.NormFloat64() * err / math.Sqrt(blocks)
		}
		for i, f := range []shape{binder, length} {
			for _, value := range s.values {
				e := estimate{mean: f(float64(size), value), terms: terms, statistical: terms}
				c.estimates[c.crossing[i]] = append(c.estimates[c.crossing[i]], e)
			}
		}
		r.curves = append(r.curves, c)
	}
	r.findCritical()
	return r
}

// Equal corrections make both quantities cross at one wrong place, so their gap says nothing of the drift.
func TestACriticalPointHoldsTheTruth(t *testing.T) {
	for _, sizes := range [][]int{{8, 16}, {15, 16}, {4, 32}, {8, 16, 32}, {4, 16, 20}, {8, 10, 32}} {
		for _, corrections := range [][2]float64{{0.5, 0.5}, {-0.5, -0.5}, {0.8, -0.3}, {0, 0.4}} {
			for _, ends := range [][2]float64{{0.4, 0.6}, {0.6, 0.4}} {
				r := criticalOf(ends[0], ends[1], sizes, scaling(0.6, corrections[0]), scaling(0.9, corrections[1]))
				c := r.Critical
				if c == nil || !(math.Abs(float64(c.Mean)-0.5) <= float64(c.Error) && c.Error < 0.03) {
					t.Errorf("sizes %v, corrections %v: got %v %s", sizes, corrections, c, r.NoCritical)
				}
			}
		}
	}
}

func TestWithoutExponentsTheDriftIsOnlyBounded(t *testing.T) {
	binder, length := scaling(0.6, 0.5), scaling(0.9, 0.5)
	three := criticalOf(0.4, 0.6, []int{8, 16, 32}, binder, length)
	for _, c := range three.curves {
		c.critical.Power, c.critical.SlowPower = 0, 0
	}
	three.findCritical()
	two := criticalOf(0.4, 0.6, []int{16, 32}, binder, length)
	if got, want := three.Critical, two.Critical; got.Mean != want.Mean || got.Drift != want.Drift {
		t.Errorf("got %v, and from the two largest sizes %v", got, want)
	}
}

func TestWithoutAllItsEvidenceThereIsNoCriticalPoint(t *testing.T) {
	binder, length := scaling(0.6, 0.5), scaling(0.9, 0)
	for reason, length := range map[string]shape{
		"ξ does not grow":           func(size, _ float64) float64 { return 1.2 / size },
		"ξ is not defined":          func(_, _ float64) float64 { return math.NaN() },
		"those of xi_over_l do not": func(size, value float64) float64 { return length(size, value) + 1/size },
		"do not cross together":     func(size, value float64) float64 { return length(size, 1-value) },
	} {
		r := criticalOf(0.49, 0.515, []int{8, 16}, binder, length)
		if r.Critical != nil || !strings.Contains(r.NoCritical, reason) {
			t.Errorf("got %v, and %q, want none since %s", r.Critical, r.NoCritical, reason)
		}
	}
}

func TestACrossingInTheLastStepKeepsItsInterpolationError(t *testing.T) {
	r := criticalOf(-1.5, 0.51, []int{32, 64}, scaling(0.6, 0), scaling(0.9, 0))
	if len(r.Crossings) != 2 {
		t.Fatalf("the crossings are %v", r.Crossings)
	}
	if c := r.Crossings[0].Value; !(math.Abs(float64(c.Mean)-0.5) <= float64(c.Error)) {
		t.Errorf("the curves cross at 0.5, and not at %v", c)
	}
}

func TestADipOfTheBinderCumulantIsWarnedOf(t *testing.T) {
	dipped := func(size, value float64) float64 {
		return scaling(0.6, 0)(size, value) - size/16*math.Exp(-math.Pow((value-0.45)*100, 2))
	}
	r := criticalOf(0.4, 0.6, []int{8, 16, 32}, dipped, scaling(0.9, 0))
	if len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], "first order") {
		t.Errorf("the warnings are %q", r.Warnings)
	}
}
