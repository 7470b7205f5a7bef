package validate

import (
	"math"
	"math/cmplx"
	"testing"

	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/lattice"
)

// transfer gives the exact observables and log Z of a one-dimensional theory
// whose field stays within ±reach. With the kernel
//
//	T_k(x, y) = exp(−K/2 (x − y)² − V(y) + i k y/L),
//
// Z = Tr T_0^L and ⟨exp(ikM)⟩ = Tr T_k^L / Z. The trapezoid rule converges
// exponentially on them, and M's density follows as a Fourier series.
func transfer(a lattice.Action, reach float64) (map[string]testkit.Value, float64) {
	const points, modes = 41, 60
	h := 2 * reach / (points - 1)
	n := float64(a.Size)
	type matrix [points][points]complex128
	multiply := func(x, y *matrix) *matrix {
		z := new(matrix)
		for i := range points {
			for k := range points {
				for j := range points {
					z[i][j] += x[i][k] * y[k][j]
				}
			}
		}
		return z
	}
	// trace inserts f on one link of the ring.
	trace := func(k float64, f func(s lattice.Sums) float64) float64 {
		step, ring := new(matrix), new(matrix)
		for i := range points {
			for j := range points {
				x, y := -reach+h*float64(i), -reach+h*float64(j)
				s := lattice.Sums{Kinetic: (x - y) * (x - y), Phi2: y * y, Phi4: y * y * y * y}
				step[i][j] = cmplx.Rect(h*math.Exp(-a.K/2*s.Kinetic-a.A*s.Phi2-a.B*s.Phi4), k*y/n)
				ring[i][j] = step[i][j] * complex(f(s), 0)
			}
		}
		for rest := a.Size - 1; rest > 0; rest /= 2 {
			if rest%2 == 1 {
				ring = multiply(ring, step)
			}
			step = multiply(step, step)
		}
		sum := 0.0
		for i := range points {
			sum += real(ring[i][i])
		}
		return sum
	}
	one := func(lattice.Sums) float64 { return 1 }
	z := trace(0, one)
	// The cosine series of |M|, M² and M⁴ on [−reach, reach].
	m1, m2, m4 := reach/2, math.Pow(reach, 2)/3, math.Pow(reach, 4)/5
	for j := 1; j <= modes; j++ {
		k, sign := math.Pi*float64(j)/reach, math.Pow(-1, float64(j))
		c := trace(k, one) / z / (k * k)
		m1 += c * 2 * (sign - 1) / reach
		m2 += c * 4 * sign
		m4 += c * 8 * sign * (reach*reach - 6/(k*k))
	}
	return map[string]testkit.Value{
		lattice.ActionDensity:    {Mean: trace(0, a.Value) / z},
		lattice.AbsMagnetization: {Mean: m1},
		lattice.ChiAbs:           {Mean: n * (m2 - m1*m1)},
		lattice.ChiTwoPoint:      {Mean: n * m2},
		lattice.Binder:           {Mean: 1 - m4/(3*m2*m2)},
		lattice.Phi2:             {Mean: trace(0, func(s lattice.Sums) float64 { return s.Phi2 }) / z},
		lattice.Virial:           {Mean: 1},
	}, math.Log(z)
}

func TestTransferMatrix(t *testing.T) {
	for _, p := range testkit.Points[lattice.Theory]() {
		if p.Theory.Dim == 1 {
			exact, _ := transfer(cases.ActionOf(p.Theory), 3.5)
			for name, want := range p.Observables {
				if math.Abs(exact[name].Mean-want.Mean) > sigmas*want.Error {
					t.Errorf("%s = %g, but the reference has %v", name, exact[name].Mean, want)
				}
			}
		}
	}
	free := lattice.Theory{Action: lattice.Standard, Dim: 1, Size: 6, Mass2: 2}
	exact, logZ := transfer(cases.ActionOf(free), 4)
	for _, d := range []float64{
		logZ - testkit.FreeLogZ(free), exact[lattice.Binder].Mean, exact[lattice.ChiAbs].Mean - (1-2/math.Pi)/2,
	} {
		if math.Abs(d) > 1e-6 {
			t.Errorf("the free field is off by %g", d)
		}
	}
}
