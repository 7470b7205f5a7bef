package lattice

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/fault"
	"trimap/internal/testkit"
)

func refused(t *testing.T, err error, words string) {
	t.Helper()
	if !fault.IsInput(err) || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want %q", err, words)
	}
}

func TestBadPotentialsAreRefused(t *testing.T) {
	type f = func(float64) float64
	sineGordon := func(x float64) float64 { return x*x/2 - math.Cos(3*x) }
	for words, pair := range map[string][2]f{
		"is wrong: at φ":    {sineGordon, func(x float64) float64 { return x + math.Sin(3*x) }},
		"is wrong: at φ = ": {sineGordon, func(x float64) float64 { return 1.001*x + 3*math.Sin(3*x) }},
		"it gives NaN":      {sineGordon, func(float64) float64 { return math.NaN() }},
		"not bounded below": {
			func(x float64) float64 { return x*x - 1e-3*x*x*x }, func(x float64) float64 { return 2*x - 3e-3*x*x },
		},
		"add a mass term":    {math.Cos, func(x float64) float64 { return -math.Sin(x) }},
		"is not a number at": {math.Sqrt, math.Sqrt},
		"and its derivative": {sineGordon, nil},
	} {
		_, err := NewPotential("V", pair[0], pair[1])
		refused(t, err, words)
	}
	// These overflow, or have a corner.
	value := func(x float64) float64 { return math.Cosh(2*x) - 3*math.Cosh(x) }
	slope := func(x float64) float64 { return 2*math.Sinh(2*x) - 3*math.Sinh(x) }
	testkit.Must(NewPotential("V", value, slope))
	testkit.Must(NewPotential("V", math.Abs, func(x float64) float64 { return math.Copysign(1, x) }))
}

func TestAPotentialIsKnownByItsValues(t *testing.T) {
	mass := func(m2 float64) Potential {
		value := func(x float64) float64 { return m2 * x * x / 2 }
		return testkit.Must(NewPotential("free", value, func(x float64) float64 { return m2 * x }))
	}
	if first := mass(1); first != mass(1) || first == mass(1.0001) {
		t.Errorf("the names are %q and %q", first, mass(1.0001))
	}
	theory := Theory{Action: Custom, Dim: 1, Size: 4, Potential: mass(1)}
	testkit.OK(theory.Validate())
	if !theory.Declare().Symmetries.Sign {
		t.Error("an even potential has no symmetry")
	}
	theory.Potential = "free #00000000"
	refused(t, theory.Validate(), `needs the potential "free #00000000"`)
}

func TestUnboundedPolynomialsAreRefused(t *testing.T) {
	for words, c := range map[string]Coefficients{
		"3, is odd": {0, 1, 1}, "1, is odd": {2}, "6, has a negative": {0, 1, 0, 1, 0, -1e-9},
		"give no potential": {}, "finite number": {math.NaN(), 1},
		"would exceed 1e8": {1, 1e-12},
	} {
		refused(t, Theory{Action: Polynomial, Dim: 2, Size: 4, Coefficients: c}.Validate(), words)
	}
	refused(t, Theory{Action: Standard, Dim: 2, Size: 4, Mass2: 1, Boundary: "open"}.Validate(), "--boundary")
	refused(t, Theory{Action: Standard, Dim: 3, Size: 512, Time: 8, Mass2: 1}.Validate(), "the limit is")
	refused(t, Theory{Action: Standard, Dim: 2, Size: 4, Field: 1, Boundary: Antiperiodic}.Validate(), "--mass2")
}

func TestWells(t *testing.T) {
	// V′ is 6φ(φ² − 1)(φ² − 4), and then 4(φ + 1)(φ − 1)(φ − 2).
	for c, want := range map[Coefficients][]float64{
		{0, 12, 0, -7.5, 0, 1}: {2, -2, 0}, {8, -2, -8. / 3, 1}: {-1, 2}, {0, 1}: {0}, {0, 0, 0, 1}: {0},
	} {
		got := actionOf(Theory{Action: Polynomial, Coefficients: c}).OnSite().Wells()
		if !floats.EqualApprox(got, want, 1e-9) {
			t.Errorf("%v: %v, want %v", c, got, want)
		}
	}
}

func TestDefaultsStayOutOfJSON(t *testing.T) {
	for want, theory := range map[string]Theory{
		`{"action":"hopping","dim":2,"size":8,"kappa":0.3,"lambda":1}`: {
			Action: Hopping, Dim: 2, Size: 8, Time: 8, Kappa: 0.3, Lambda: 1,
			Boundary: Periodic, Field: math.Copysign(0, -1),
		},
		`{"action":"polynomial","dim":2,"size":8,"time":4,"coefficients":[0,1],"field":-2,"boundary":"antiperiodic"}`: {
			Action: Polynomial, Dim: 2, Size: 8, Time: 4, Lambda: 1, Coefficients: Coefficients{0, 1},
			Field: -2, Boundary: Antiperiodic,
		},
	} {
		var back Theory
		text := testkit.Must(json.Marshal(theory))
		testkit.OK(json.Unmarshal(text, &back))
		if string(text) != want || back != theory.Reduced() || theory.Format() == 1 != (theory.Action == Hopping) {
			t.Errorf("%s comes back as %v, in format %d", text, back, theory.Format())
		}
	}
}
