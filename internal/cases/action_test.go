package cases_test

import (
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"

	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/internal/theories"
	"trimap/internal/theories/sinegordon"
	"trimap/internal/theory"
	"trimap/kernels/cpu"
	"trimap/kernels/physics"
)

// The example of docs/architecture.md joins the list, and so gets every test of this package.
func init() { theories.List = append(theories.List, sinegordon.Family) }

func TestTheDocsShowTheExampleAsItIs(t *testing.T) {
	source := string(testkit.Must(os.ReadFile("../theories/sinegordon/sinegordon.go")))
	_, code, _ := strings.Cut(source, "\n)\n\n") // after the imports
	if code == "" || !strings.Contains(string(testkit.Must(os.ReadFile("../../docs/architecture.md"))), code) {
		t.Error("docs/architecture.md does not hold the code of package sinegordon")
	}
}

// eachSmall runs a test on a random configuration of each case that the plain loops compute quickly.
func eachSmall(t *testing.T, test func(t *testing.T, c cases.Case, own theory.Theory, x []float64)) {
	const mostSites = 16
	for _, c := range cases.All() {
		if c.First || c.Theory.Lattice().Sites() <= mostSites {
			own := theories.Of(c.Theory)
			t.Run(c.Name, func(t *testing.T) { test(t, c, own, widen(testkit.Noise(own.Declare().Variables(), 0.8))) })
		}
	}
}

func widen(x []float32) (wide []float64) {
	for _, value := range x {
		wide = append(wide, float64(value))
	}
	return wide
}

func TestTheForceIsTheGradientOfTheAction(t *testing.T) {
	eachSmall(t, func(t *testing.T, _ cases.Case, own theory.Theory, x []float64) {
		force := make([]float64, len(x))
		own.Force(force, x)
		want := fd.Gradient(nil, own.Action, x, &fd.Settings{Formula: fd.Central})
		if !floats.EqualApprox(force, want, 1e-6) {
			t.Errorf("the force is %v, and finite differences give %v", force, want)
		}
	})
}

// measured returns the columns of one configuration.
func measured(own theory.Theory, x []float64) []float64 {
	d := own.Declare()
	raw, row := make([]float64, d.Raw), make([]float64, len(d.Columns))
	own.Measure(raw, x)
	d.NewMeter()(row, raw, 0, 1)
	return row
}

// A weight takes S from the first column, so that must be the action that was trained on.
func TestTheFirstColumnIsTheActionDensity(t *testing.T) {
	eachSmall(t, func(t *testing.T, _ cases.Case, own theory.Theory, x []float64) {
		got, want := measured(own, x)[0]*float64(own.Declare().Sites), own.Action(x)
		if !(math.Abs(got-want) < 1e-10) {
			t.Errorf("it gives S = %v, want %v", got, want)
		}
	})
}

func TestTheCPUComputesWhatThePlainLoopsDo(t *testing.T) {
	b := testkit.Must(cpu.New(1, ""))
	defer b.Close()
	eachSmall(t, func(t *testing.T, c cases.Case, own theory.Theory, x []float64) {
		want := make([]float64, 1+own.Declare().Raw+len(x))
		sums := len(want) - len(x)
		want[0] = own.Action(x)
		own.Measure(want[1:sums], x)
		own.Force(want[sums:], x)

		p := testkit.Must(physics.New(b, c.Theory, 1))
		defer p.Free()
		field, grad := testkit.Must(b.Alloc(len(x))), testkit.Must(b.Alloc(len(x)))
		testkit.OK(b.Upload(field, testkit.Noise(len(x), 0.8)))
		got, force := make([]float64, sums), make([]float32, len(x))
		p.Evaluate(field)
		testkit.OK(p.Actions(got[:1]))
		p.Force(grad, field, 1)
		testkit.OK(b.Download(force, grad))
		testkit.OK(p.Measure(got[1:], field))
		got = slices.Concat(got, widen(force))
		if off := floats.Distance(got, want, 2) / floats.Norm(want, 2); !(off < c.Tolerance) {
			t.Errorf("they differ by %g:\n%v\n%v", off, got, want)
		}
	})
}
