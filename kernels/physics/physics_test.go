package physics_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/testkit"
	"trimap/internal/theories"
	"trimap/kernels"
	"trimap/kernels/physics"
	"trimap/kernels/reference"
	"trimap/lattice"
)

func Example() {
	b := reference.New()
	theory := lattice.Theory{Action: lattice.Standard, Dim: 1, Size: 2, Mass2: 2, Field: 1}
	p, _ := physics.New(b, theory, 1)
	defer p.Free()
	phi, _ := b.Alloc(2)
	_ = b.Upload(phi, []float32{3, 3})
	action := make([]float64, 1)
	p.Evaluate(phi)
	err := p.Actions(action)
	fmt.Println(action, err)
	// Output: [12] <nil>
}

// plain hides all but the methods that every backend has.
type plain struct{ kernels.Backend }

func results(b kernels.Backend, theory lattice.Theory) (all []float64) {
	const batch = 5
	d, p := theories.Declare(theory), testkit.Must(physics.New(b, theory, batch))
	defer p.Free()
	n := d.Variables() * batch
	x, grad, totals, zeros := testkit.Must(b.Alloc(n)), testkit.Must(b.Alloc(n)), testkit.Must(b.Alloc64(kernels.LossLen)), testkit.Must(b.Alloc64(batch))
	testkit.OK(b.Upload(x, testkit.Noise(n, 1)))
	actions, loss, force, raw := make([]float64, batch), make([]float64, kernels.LossLen), make([]float64, n), make([]float64, d.Raw*batch)
	p.Evaluate(x)
	p.Loss(totals, zeros, zeros)
	p.Force(grad, x, 0.5)
	for _, err := range []error{p.Actions(actions), b.Download64(loss, totals), b.Download64(force, grad), p.Measure(raw, x)} {
		testkit.OK(err)
	}
	return append(append(append(actions, loss...), force...), raw...)
}

func TestTheCPUStandsInForABackendThatLacksATheory(t *testing.T) {
	for _, theory := range []lattice.Theory{
		{Action: lattice.Albergo, Dim: 2, Size: 3, Mass2: -1, Lambda: 1},
		{Action: lattice.Polynomial, Dim: 2, Size: 3, Time: 4, Coefficients: lattice.Coefficients{1, 1, 0.3, 0.2}, Boundary: lattice.Antiperiodic},
		{Action: lattice.Custom, Dim: 1, Size: 7, Field: 0.2, Potential: testkit.Must(lattice.NewPotential("cosh", math.Cosh, math.Sinh))},
	} {
		if got, want := results(plain{reference.New()}, theory), results(reference.New(), theory); !floats.EqualApprox(got, want, 1e-5) {
			t.Errorf("%v: %v, want %v", theory, got, want)
		}
	}
}
