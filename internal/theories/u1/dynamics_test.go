package u1

import (
	"math"
	"slices"
	"testing"

	"trimap/internal/geometry"
	"trimap/internal/simd"
	"trimap/internal/testkit"
	"trimap/internal/theories/u1/gauge"
	"trimap/internal/theory"
)

func torus(size, time int) geometry.Lattice { return geometry.Lattice{Dim: 2, Size: size, Time: time} }

func scattered(size, time int, fermions bool, threads int) (*chains, *dynamics) {
	g := gauge.Action{Lattice: torus(size, time), Beta: 2, Kappa: 0.22, Fermions: fermions}
	o := theory.ChainOptions{Seed: 1, Leapfrog: 5, Threads: threads, Variant: simd.Variants()[0]}
	c := New(g).NewChains(o).(*chains)
	c.dynamics.scatter(c.Random(0))
	return c, c.dynamics
}

// An even torus is preconditioned, and an odd one is not.
var shapes = [][2]int{{4, 6}, {3, 4}}

func TestAFreshPseudofermionHasHalfAUnitOfActionInEachComponent(t *testing.T) {
	for i, l := range shapes {
		c, d := scattered(l[0], l[1], true, 1)
		mean := 0.0
		copy(d.trial, d.links)
		const draws = 50
		for number := range draws {
			for _, action := range d.pseudoForce(new(c.Random(number))) {
				mean += action / (draws * lanes)
			}
		}
		if want := float64(l[0] * l[1] * (1 + i)); math.Abs(mean-want) > 4*math.Sqrt(want/(draws*lanes)) {
			t.Errorf("%v: the mean action is %g, want %g", l, mean, want)
		}
	}
}

func TestThePseudofermionsForceIsAFiniteDifference(t *testing.T) {
	for _, l := range shapes {
		c, d := scattered(l[0], l[1], true, 1)
		copy(d.trial, d.links)
		d.pseudoForce(new(c.Random(0)))
		force, want := slices.Clone(d.force), make([]float32, len(d.force))
		for link := range 2 * d.theory.Sites() {
			for _, h := range []float32{1. / 256, -1. / 256} {
				copy(d.trial, d.links)
				for lane := range lanes {
					d.trial[link*lanes+lane] += h
				}
				for lane, action := range d.pseudoForce(nil) {
					want[link*lanes+lane] += float32(action) / (2 * h)
				}
			}
		}
		if off := testkit.Distance(force, want); !(off < 2e-3) {
			t.Errorf("%v: the force is off by %g", l, off)
		}
	}
}

func TestTheEnergyErrorFallsAsTheSquareOfTheStep(t *testing.T) {
	for _, fermions := range []bool{false, true} {
		refused := func(steps int) (share float64) {
			for number := range 8 {
				c, _ := scattered(4, 6, fermions, 1)
				c.Options.Leapfrog = steps
				c.Step = 0.6 / float64(steps)
				share += 1 - c.Trajectory(number)
			}
			return share
		}
		if ratio := refused(8) / refused(24); !(ratio > 7 && ratio < 11) {
			t.Errorf("fermions %v: a third of the step refuses %.1f times less, want 9", fermions, ratio)
		}
	}
}

func TestAWindingAddsOneUniformUnitOfCharge(t *testing.T) {
	_, d := scattered(5, 7, false, 1)
	raw := make([]simd.Totals, gauge.RawLogDet)
	copy(d.links, d.winding)
	d.measure(raw)
	want := 35 * (1 - math.Cos(2*math.Pi/35))
	if raw[gauge.RawCharge][3] != 1 || math.Abs(raw[gauge.RawVersine][3]-want) > 1e-5 {
		t.Errorf("Q = %v and Σ (1 − cos F) = %v, want 1 and %v",
			raw[gauge.RawCharge][3], raw[gauge.RawVersine][3], want)
	}
}

func TestThreadsChangeNoBit(t *testing.T) {
	one, first := scattered(4, 4, true, 1)
	two, second := scattered(4, 4, true, 2)
	start := slices.Clone(first.links)
	for _, c := range []*chains{one, two} {
		c.Trajectory(1)
		c.dynamics.wind(c.Random(1), 2)
	}
	if !slices.Equal(first.links, second.links) || slices.Equal(first.links, start) {
		t.Error("the chains differ, or have not moved")
	}
}
