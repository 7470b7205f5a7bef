package scalar

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/geometry"
	"trimap/internal/realfield"
	"trimap/internal/simd"
	"trimap/internal/testkit"
	"trimap/internal/theory"
	"trimap/internal/theory/hmc"
)

type testChains struct {
	*dynamics
	*hmc.Chains
}

func newTestChains(v simd.Variant, a realfield.Action, threads int) *testChains {
	c := newHybridChains(a, theory.ChainOptions{Seed: 5, Threads: threads, Variant: v})
	return &testChains{c.dynamics, &c.Chains}
}

func (c *testChains) trajectory(number, steps int) (probability float64) {
	c.Options.Leapfrog = steps
	return c.Trajectory(number)
}

// each runs f on random fields, for every variant and for awkward shapes.
func each(t *testing.T, f func(t *testing.T, c *testChains)) {
	for _, variant := range simd.Variants() {
		t.Run(variant.String(), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(1, 1))
			for i, l := range []geometry.Lattice{
				{Dim: 1, Size: 2}, {Dim: 1, Size: 9}, {Dim: 2, Size: 2}, {Dim: 2, Size: 7}, {Dim: 2, Size: 25},
				{Dim: 3, Size: 3}, {Dim: 4, Size: 2}, {Dim: 4, Size: 3},
				{Dim: 1, Size: 5}, {Dim: 2, Size: 30, Time: 41},
				{Dim: 3, Size: 3, Time: 2}, {Dim: 4, Size: 2, Time: 3},
				{Dim: 1, Size: 2}, {Dim: 2, Size: 5, Time: 3}, {Dim: 3, Size: 2, Time: 5},
				{Dim: 4, Size: 3, Time: 2}, {Dim: 2, Size: 4, Time: 6},
			} {
				a := realfield.Action{Lattice: l, K: 1.3, A: -0.8, B: 0.6}
				if i >= 8 {
					a.H, a.Antiperiodic = 0.3, i%3 != 1
				}
				if i == 16 {
					a.Potential = testkit.Must(realfield.NewPotential("cosh", math.Cosh, math.Sinh))
				} else if i >= 12 {
					a.Polynomial, a.Further = true, [...]float64{0.1, -0.02, 0.01, 0.002, 0.001}
				}
				c := newTestChains(variant, a, 1)
				for i := range c.field {
					c.field[i], c.a[i] = float32(0.5*rng.NormFloat64()), float32(rng.NormFloat64())
				}
				c.Refresh()
				f(t, c)
			}
		})
	}
}

func column(field []float32, lane int) (x []float64) {
	for i := lane; i < len(field); i += lanes {
		x = append(x, float64(field[i]))
	}
	return x
}

func TestIntegratorEqualsPlainLeapfrog(t *testing.T) {
	each(t, func(t *testing.T, c *testChains) {
		const eps = 0.1
		momenta := slices.Clone(c.a)
		for _, steps := range []int{1, 2, 3, 10} {
			copy(c.a, momenta)
			end, motion := c.workers[0].integrate(eps, steps)
			for lane := range lanes {
				phi, p := column(c.field, lane), column(momenta, lane)
				force := make([]float64, len(phi))
				for range steps {
					c.action.Gradient(force, phi)
					floats.AddScaled(p, -eps/2, force)
					floats.AddScaled(phi, eps, p)
					c.action.Gradient(force, phi)
					floats.AddScaled(p, -eps/2, force)
				}
				floats.Scale(eps, p)
				if !floats.EqualApprox(column(end, lane), phi, 2e-5) ||
					!floats.EqualApprox(column(motion, lane), p, 1e-5) {
					t.Fatalf("%v, %d steps, lane %d: differs from the plain leapfrog", c.action.Lattice, steps, lane)
				}
			}
		}
	})
}

func TestTrajectoryMovesAcceptedLanesAlone(t *testing.T) {
	var moved, stayed int
	each(t, func(t *testing.T, c *testChains) {
		before, l := slices.Clone(c.field), c.action.Lattice
		c.Step *= 1.5
		c.trajectory(0, 5)
		got := make([]float64, l.Slices()*lanes)
		c.sumSlices(got)
		for lane := range lanes {
			phi := column(c.field, lane)
			same := slices.Equal(phi, column(before, lane))
			if same != (c.dynamics.accepted[lane] == 0) {
				t.Fatalf("%v, lane %d: accepted %x, but unchanged is %v", l, lane, c.dynamics.accepted[lane], same)
			} else if same {
				stayed++
			} else {
				moved++
			}
			kept, plain := c.action.Read(c.sums, lane, lanes), c.action.Sums(phi)
			if !floats.EqualApprox(kept.List(), plain.List(), 1e-12) {
				t.Fatalf("%v, lane %d: the sums are not those of the field", l, lane)
			}
			for site, p := range phi {
				for mu := range l.Dim {
					got[(mu*l.Size+l.Coords(site)[mu])*lanes+lane] -= p
				}
			}
		}
		if worst := floats.Norm(got, math.Inf(1)); worst > 1e-12 {
			t.Fatalf("%v: slices are off by %g", l, worst)
		}
	})
	if moved == 0 || stayed == 0 {
		t.Errorf("%d lanes moved and %d stayed; the test needs both", moved, stayed)
	}
}

func TestOverflowIsRejected(t *testing.T) {
	each(t, func(t *testing.T, c *testChains) {
		before := slices.Clone(c.field)
		c.Step = 50
		if p := c.trajectory(0, 20); p != 0 || !slices.Equal(before, c.field) {
			t.Errorf("an exploding trajectory had probability %g", p)
		}
	})
}

func TestThreadsDoNotChangeBits(t *testing.T) {
	for _, l := range []geometry.Lattice{{Dim: 2, Size: 45}, {Dim: 3, Size: 11}} {
		var want *testChains
		for _, threads := range []int{1, 2, 3} {
			c := newTestChains(simd.Variants()[0], realfield.Action{Lattice: l, K: 1, A: 0.5, B: 0.3}, threads)
			c.Step /= 4
			c.Refresh()
			for number := range 4 {
				c.trajectory(number, 5)
			}
			want = cmp.Or(want, c)
			same := slices.Equal(c.sums, want.sums) && slices.Equal(c.field, want.field)
			if len(c.workers) != threads || c.sums[lanes] == 0 || !same {
				t.Errorf("%v differs on %d threads, of which %d work", l, threads, len(c.workers))
			}
		}
	}
}
