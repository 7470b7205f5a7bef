package wolff

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/geometry"
	"trimap/internal/philox"
	"trimap/internal/realfield"
	"trimap/sampler/stats"
)

func TestExponential(t *testing.T) {
	for r := uint64(0); r < 1<<32; r += 1 + r/3000 {
		if got, want := exponential(uint32(r)), -math.Log((float64(r)+0.5)*0x1p-32); math.Abs(got-want) > 2.1e-8 {
			t.Fatalf("exponential(%d) = %.10f, want %.10f", r, got, want)
		}
	}
}

func TestMeasureEqualsPlainLoops(t *testing.T) {
	for _, l := range []geometry.Lattice{{Dim: 1, Size: 7}, {Dim: 2, Size: 2}, {Dim: 3, Size: 3}, {Dim: 4, Size: 4}} {
		c := New(realfield.Action{Lattice: l, K: 1, A: -0.5, B: 0.3}, 1, philox.Cluster, 0)
		got, want := make([]float64, l.Dim*l.Size), make([]float64, l.Dim*l.Size)
		for site, p := range c.Field() {
			for mu := range l.Dim {
				want[mu*l.Size+l.Coords(site)[mu]] += p
			}
		}
		s, plain := c.Measure(got), l.Sums(c.Field())
		if !floats.EqualApprox(append(got, s.List()...), append(want, plain.List()...), 1e-12) {
			t.Errorf("%v: %v and %v, want %v and %v", l, s, got, plain, want)
		}
	}
}

func TestRestoreRepeatsTheChain(t *testing.T) {
	a := realfield.Action{Lattice: geometry.Lattice{Dim: 2, Size: 5}, K: 2, A: -4, B: 5}
	first, second := New(a, 3, philox.Cluster, 1), New(a, 3, philox.Cluster, 1)
	first.Sweep()
	second.Restore(first.Sweeps(), first.Field())
	first.Sweep()
	second.Sweep()
	if !slices.Equal(first.Field(), second.Field()) {
		t.Error("the restored chain went elsewhere")
	}
	if slices.Equal(New(a, 3, philox.Cluster, 1).Field(), New(a, 3, philox.Cluster, 2).Field()) {
		t.Error("two chains are the same")
	}
}

// The virial is exactly 1 whatever the couplings, and φ² must decorrelate quickly.
func TestExtremeActions(t *testing.T) {
	l := geometry.Lattice{Dim: 2, Size: 4}
	for name, a := range map[string]realfield.Action{
		"heavy":         {Lattice: l, K: 1, A: 5e5},
		"light":         {Lattice: l, K: 1, A: 1e-7},
		"flat quartic":  {Lattice: l, K: 1, B: 1e-9},
		"steep quartic": {Lattice: l, K: 1, B: 1e6},
		"deep wells":    {Lattice: l, K: 1, A: -1e3, B: 1},
		"Ising":         {Lattice: l, K: 0.4, A: -2e4, B: 1e4},
		"stiff":         {Lattice: l, K: 1e6, A: -1, B: 1},
		"no hopping":    {Lattice: l, A: -3, B: 1},
	} {
		c := New(a, 1, philox.Cluster, 0)
		var virial, phi2 []float64
		for range 20000 {
			c.Sweep()
			s := c.Measure(make([]float64, 8))
			virial, phi2 = append(virial, a.Virial(s)/16), append(phi2, s.Phi2)
		}
		v, _ := stats.Gamma(virial)
		p, _ := stats.Gamma(phi2)
		if !(math.Abs(float64(v.Mean-1)) < 4*float64(v.Error)) || !(max(v.TauInt, p.TauInt) < 5) {
			t.Errorf("%s: virial %v, τ_int %.1f and %.1f", name, v, v.TauInt, p.TauInt)
		}
	}
}
