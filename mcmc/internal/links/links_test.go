package links

import (
	"math"
	"slices"
	"testing"

	"trimap/internal/gauge"
	"trimap/internal/philox"
	"trimap/internal/simd"
	"trimap/internal/testkit"
	"trimap/lattice"
)

func scattered(size, time int, fermions bool, threads int) *Chains {
	g := lattice.Gauge{Lattice: lattice.Lattice{Dim: 2, Size: size, Time: time}, Beta: 2, Kappa: 0.22, Fermions: fermions}
	c := New(simd.Variants()[0], g, 1, philox.Momentum, 0, threads)
	c.Scatter(0)
	return c
}

// An even torus is preconditioned, and an odd one is not.
var shapes = [][2]int{{4, 6}, {3, 4}}

func TestAFreshPseudofermionHasHalfAUnitOfActionInEachComponent(t *testing.T) {
	for i, l := range shapes {
		c, mean := scattered(l[0], l[1], true, 1), 0.0
		copy(c.trial, c.Links)
		const draws = 50
		for number := range draws {
			for _, action := range c.pull(number) {
				mean += action / (draws * Lanes)
			}
		}
		if want := float64(l[0] * l[1] * (1 + i)); math.Abs(mean-want) > 4*math.Sqrt(want/(draws*Lanes)) {
			t.Errorf("%v: the mean action is %g, want %g", l, mean, want)
		}
	}
}

func TestThePseudofermionsForceIsAFiniteDifference(t *testing.T) {
	for _, l := range shapes {
		c := scattered(l[0], l[1], true, 1)
		copy(c.trial, c.Links)
		c.pull(0)
		force, want := slices.Clone(c.force), make([]float32, len(c.force))
		for link := range 2 * c.Sites() {
			for _, h := range []float32{1. / 256, -1. / 256} {
				copy(c.trial, c.Links)
				for lane := range Lanes {
					c.trial[link*Lanes+lane] += h
				}
				for lane, action := range c.pull(-1) {
					want[link*Lanes+lane] += float32(action) / (2 * h)
				}
			}
		}
		if d := testkit.Distance(force, want); !(d < 2e-3) {
			t.Errorf("%v: the force is off by %g", l, d)
		}
	}
}

func TestTheEnergyErrorFallsAsTheSquareOfTheStep(t *testing.T) {
	for _, fermions := range []bool{false, true} {
		refused := func(steps int) (share float64) {
			for number := range 8 {
				c := scattered(4, 6, fermions, 1)
				c.StepSize = 0.6 / float64(steps)
				share += 1 - c.Trajectory(number, steps)
			}
			return share
		}
		if ratio := refused(8) / refused(24); !(ratio > 7 && ratio < 11) {
			t.Errorf("fermions %v: a third of the step refuses %.1f times less, want 9", fermions, ratio)
		}
	}
}

func TestAWindingAddsOneUniformUnitOfCharge(t *testing.T) {
	c, raw := scattered(5, 7, false, 1), make([]simd.Totals, gauge.RawLogDet)
	copy(c.Links, c.winding)
	c.Measure(raw)
	if want := 35 * (1 - math.Cos(2*math.Pi/35)); raw[gauge.RawCharge][3] != 1 || math.Abs(raw[gauge.RawVersine][3]-want) > 1e-5 {
		t.Errorf("Q = %v and Σ (1 − cos F) = %v, want 1 and %v", raw[gauge.RawCharge][3], raw[gauge.RawVersine][3], want)
	}
}

func TestThreadsChangeNoBit(t *testing.T) {
	one, two := scattered(4, 4, true, 1), scattered(4, 4, true, 2)
	start := slices.Clone(one.Links)
	for _, c := range []*Chains{one, two} {
		c.Trajectory(1, 5)
		c.Wind(1, 2)
	}
	if !slices.Equal(one.Links, two.Links) || slices.Equal(one.Links, start) {
		t.Error("the chains differ, or have not moved")
	}
}
