package reference

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"trimap/kernels"
	"trimap/kernels/internal/testplan"
	"trimap/lattice"
)

var plans = map[string]kernels.Plan{
	"latent":     testplan.Rectified(5, 3, 2, 3, 24, false),
	"field":      testplan.Rectified(6, 3, 2, 3, 24, true),
	"coupling":   &kernels.Coupling{Lattice: lattice.Lattice{Dim: 2, Size: 3}, Couplings: 3, Layers: 2, Hidden: 2},
	"multiscale": testplan.Multiscale(9, 2, 2, kernels.Net{In: 3, Layers: 2, Hidden: 3, Squares: 2}),
}

// probe evaluates a plan on one sample.
type probe struct {
	kernels.Transport
	w, z, upstream []float64
}

func newProbe(t *testing.T, p kernels.Plan) probe {
	t.Helper()
	m, err := New().Compile(p, 1, true)
	if err != nil {
		t.Fatal(err)
	}
	pr := probe{Transport: m}
	for _, w := range testplan.Weights(p) {
		pr.w = append(pr.w, float64(w))
	}
	r := rand.New(rand.NewPCG(1, 1))
	for range p.Sites() {
		pr.z, pr.upstream = append(pr.z, r.NormFloat64()), append(pr.upstream, r.NormFloat64())
	}
	return pr
}

func (p probe) apply(w, z []float64) (phi []float64, logDet float64) {
	phi, ld := make([]float64, len(z)), make([]float64, 1)
	p.Forward(&buffer{phi}, &buffer{ld}, &buffer{w}, &buffer{z})
	return phi, ld[0]
}

func (p probe) jacobian() *mat.Dense {
	j := mat.NewDense(len(p.z), len(p.z), nil)
	fd.Jacobian(j, func(y, z []float64) {
		phi, _ := p.apply(p.w, z)
		copy(y, phi)
	}, p.z, &fd.JacobianSettings{Formula: fd.Central})
	return j
}

// logQ is the density, up to a constant, of the unperturbed map at a φ close to
// T(z). It inverts the map by iteration.
func (p probe) logQ(jacobian *mat.Dense, phi []float64) float64 {
	z := append([]float64(nil), p.z...)
	for range 3 {
		at, _ := p.apply(p.w, z)
		floats.Sub(at, phi)
		var step mat.VecDense
		if err := step.SolveVec(jacobian, mat.NewVecDense(len(at), at)); err != nil {
			panic(err)
		}
		floats.Sub(z, step.RawVector().Data)
	}
	_, logDet := p.apply(p.w, z)
	return -floats.Dot(z, z)/2 - logDet
}

func TestLogDetIsThatOfTheJacobian(t *testing.T) {
	for name, plan := range plans {
		p := newProbe(t, plan)
		_, got := p.apply(p.w, p.z)
		if want, sign := mat.LogDet(p.jacobian()); sign != 1 || math.Abs(got-want) > 1e-7 {
			t.Errorf("%s: log det %.10g, finite differences give %.10g with sign %g", name, got, want, sign)
		}
	}
}

func TestBackwardMatchesFiniteDifferences(t *testing.T) {
	const scale = 0.7
	for name, plan := range plans {
		p := newProbe(t, plan)
		jacobian := p.jacobian()
		want := fd.Gradient(nil, func(w []float64) float64 {
			phi, logDet := p.apply(w, p.z)
			if _, path := plan.(*kernels.Multiscale); path {
				return floats.Dot(p.upstream, phi) + scale*p.logQ(jacobian, phi)
			}
			return floats.Dot(p.upstream, phi) - scale*logDet
		}, p.w, &fd.Settings{Formula: fd.Central})
		got := make([]float64, len(p.w))
		p.Backward(&buffer{got}, &buffer{p.upstream}, &buffer{p.w}, &buffer{p.z}, nil, scale)
		if !floats.EqualApprox(got, want, 1e-6) {
			t.Errorf("%s: off by up to %g", name, floats.Distance(got, want, math.Inf(1)))
		}
	}
}

func TestMultiscaleIsOdd(t *testing.T) {
	p := newProbe(t, plans["multiscale"])
	phi, logDet := p.apply(p.w, p.z)
	floats.Scale(-1, p.z)
	mirror, mirrorLogDet := p.apply(p.w, p.z)
	floats.Scale(-1, mirror)
	if !floats.EqualApprox(phi, mirror, 1e-13) || math.Abs(logDet-mirrorLogDet) > 1e-13 {
		t.Errorf("T(z) = %v, −T(−z) = %v", phi, mirror)
	}
}
