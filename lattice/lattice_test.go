package lattice

import (
	"math"
	"math/rand/v2"
	"testing"

	"trimap/internal/testkit"
	"trimap/internal/theories"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
)

var geometries = []Lattice{
	{Dim: 1, Size: 2}, {Dim: 1, Size: 7}, {Dim: 2, Size: 2}, {Dim: 2, Size: 5}, {Dim: 3, Size: 4}, {Dim: 4, Size: 3},
	{Dim: 2, Size: 3, Time: 6}, {Dim: 3, Size: 4, Time: 2},
}

func randomField(l Lattice) []float64 {
	r := rand.New(rand.NewPCG(1, 2))
	phi := make([]float64, l.Sites())
	for i := range phi {
		phi[i] = r.NormFloat64()
	}
	return phi
}

func TestOffsetUndoesShift(t *testing.T) {
	for _, l := range geometries {
		for from := range l.Sites() {
			for to := range l.Sites() {
				d := l.Offset(from, to)
				farthest := (l.Dim-1)*(l.Size/2)*(l.Size/2) + (l.Duration()/2)*(l.Duration()/2)
				if l.Shift(from, d) != to || d.Norm2() > farthest {
					t.Fatalf("%v: offset %v from %d to %d", l, d, from, to)
				}
			}
		}
	}
}

func TestSpellingsMatchTheirFormulas(t *testing.T) {
	const m2, kappa, lambda = -1.5, 0.21, 0.8
	for _, l := range geometries {
		phi, neighbors := randomField(l), l.Neighbors()
		want := map[string]float64{}
		for x, p := range phi {
			want[Standard] += m2/2*p*p + lambda/24*p*p*p*p
			want[Albergo] += m2*p*p + lambda*p*p*p*p
			want[Hopping] += (1-2*lambda)*p*p + lambda*p*p*p*p
			for _, y := range neighbors[2*l.Dim*x:][:l.Dim] {
				want[Standard] += (phi[y] - p) * (phi[y] - p) / 2
				want[Albergo] += (phi[y] - p) * (phi[y] - p)
				want[Hopping] -= 2 * kappa * p * phi[y]
			}
		}
		for name, s := range want {
			a := actionOf(Theory{Action: name, Dim: l.Dim, Size: l.Size, Mass2: m2, Kappa: kappa, Lambda: lambda})
			if got := a.Value(l.Sums(phi)); math.Abs(got-s) > 1e-10 {
				t.Errorf("%s on %v: S = %g, want %g", name, l, got, s)
			}
		}
	}
}

func TestGradientAndVirial(t *testing.T) {
	for _, l := range geometries {
		a, phi := Action{Lattice: l, K: 1.3, A: -0.7, B: 0.4}, randomField(l)
		got := make([]float64, len(phi))
		a.Gradient(got, phi)
		action := func(x []float64) float64 { return a.Value(l.Sums(x)) }
		want := fd.Gradient(nil, action, phi, &fd.Settings{Formula: fd.Central})
		if !floats.EqualApprox(got, want, 1e-6) {
			t.Errorf("%v: gradient differs from finite differences", l)
		}
		if v := a.Virial(l.Sums(phi)); math.Abs(v-floats.Dot(phi, got)) > 1e-9 {
			t.Errorf("%v: virial %g, want %g", l, v, floats.Dot(phi, got))
		}
	}
}

func TestValidate(t *testing.T) {
	for _, c := range []struct {
		theory Theory
		want   string
	}{
		{quartic(Standard, 2, 8, -4, 0, 8), ""},
		{quartic(Standard, 4, 32, 1, 0, 0), ""},
		{quartic(Hopping, 2, 8, 0, 0.24, 0), ""},
		{quartic("wilson", 2, 8, -4, 0, 8), `--action "wilson"`},
		{quartic(Standard, 5, 8, -4, 0, 8), "--dim 5"},
		{quartic(Standard, 2, 1, -4, 0, 8), "--size 1: must be from 2 to 1024"},
		{quartic(Standard, 4, math.MaxInt, -4, 0, 8), "must be from 2 to 32"},
		{quartic(Standard, 2, 8, math.NaN(), 0, 8), "--mass2 NaN"},
		{quartic(Standard, 2, 8, -4, 0, -1), "--lambda -1"},
		{quartic(Albergo, 2, 8, 0, 0, 0), "--mass2 0"},
		{quartic(Hopping, 2, 8, 0, 0.25, 0), "--kappa 0.25"},
		{quartic(Hopping, 2, 8, 0, -0.1, 1), "--kappa -0.1"},
	} {
		err := c.theory.Validate()
		if c.want == "" {
			testkit.Check(t, err)
		} else {
			refused(t, err, c.want)
		}
	}
}

func quartic(action string, dim, size int, mass2, kappa, lambda float64) Theory {
	return Theory{Action: action, Dim: dim, Size: size, Mass2: mass2, Kappa: kappa, Lambda: lambda}
}

func actionOf(t Theory) Action { return theories.Of(t).Space().(Action) }
