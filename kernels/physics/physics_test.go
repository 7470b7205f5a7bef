package physics_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/cases"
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

func results(b kernels.Backend, c cases.Case) []float64 {
	p := testkit.Must(physics.New(b, c.Theory, c.Batch))
	defer p.Free()
	d := theories.Declare(c.Theory)
	n := d.Variables() * c.Batch
	x, grad := testkit.Must(b.Alloc(n)), testkit.Must(b.Alloc(n))
	totals, zeros := testkit.Must(b.Alloc64(kernels.LossLen)), testkit.Must(b.Alloc64(c.Batch))
	testkit.OK(b.Upload(x, testkit.Noise(n, 1)))
	p.Evaluate(x)
	p.Loss(totals, zeros, zeros)
	p.Force(grad, x, 0.5)

	actions, loss := make([]float64, c.Batch), make([]float64, kernels.LossLen)
	force, raw := make([]float64, n), make([]float64, d.Raw*c.Batch)
	testkit.OK(errors.Join(p.Actions(actions), b.Download64(loss, totals), b.Download64(force, grad)))
	testkit.OK(p.Measure(raw, x))
	return slices.Concat(actions, loss, force, raw)
}

func TestTheCPUStandsInForABackendThatLacksATheory(t *testing.T) {
	cosh := testkit.Must(lattice.NewPotential("cosh", math.Cosh, math.Sinh))
	custom := lattice.Theory{Action: lattice.Custom, Dim: 1, Size: 7, Field: 0.2, Potential: cosh}
	for _, c := range append(cases.All(), cases.Case{Name: "custom", Theory: custom, Batch: 5, First: true}) {
		if !c.First {
			continue
		}
		got, want := results(plain{reference.New()}, c), results(reference.New(), c)
		if !floats.EqualApprox(got, want, 1e-5) {
			t.Errorf("%s: %v, want %v", c.Name, got, want)
		}
	}
}
