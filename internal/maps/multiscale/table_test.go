package multiscale

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/kernels"
	"trimap/lattice"
)

func wells(l lattice.Lattice, field float64, boundary string) lattice.Theory {
	return lattice.Theory{Action: lattice.Hopping, Kappa: 0.25, Lambda: 6, Field: field, Boundary: boundary}.On(l)
}

var oblongs = []lattice.Lattice{
	{Dim: 1, Size: 12}, {Dim: 2, Size: 4}, {Dim: 2, Size: 4, Time: 6}, {Dim: 2, Size: 8, Time: 2},
	{Dim: 2, Size: 3, Time: 16}, {Dim: 2, Size: 8}, {Dim: 3, Size: 4, Time: 3}, {Dim: 4, Size: 2, Time: 4},
}

func TestDensityIsThatOfEveryKindOfMap(t *testing.T) {
	for i, l := range oblongs {
		for _, tabulated := range []bool{false, true} {
			theory := wells(l, float64(i%2)/10, []string{"", lattice.Antiperiodic, lattice.Antiperiodic}[i%3])
			spec := tapered
			spec.Table = tabulated
			m, p := randomMap(theory, spec, 0.1)
			testkit.OK(Kind.ValidatePlan(p, l))
			phi, want := propose(t, m)
			got := newDensity(m).logQ(phi)
			if !floats.EqualApprox(got, want, 2e-4) {
				t.Errorf("%v: log q = %v, want %v", theory, got, want)
			}
			for i := range phi {
				phi[i] = -phi[i]
			}
			mirrored := newDensity(m).logQ(phi)
			if floats.EqualApprox(mirrored, want, 2e-4) != (theory.Field == 0) {
				t.Errorf("%v: log q is %v, and at −φ %v", theory, want, mirrored)
			}
		}
	}
}

// A table serves where a path gradient would lose a well, and nowhere else, since it trains more slowly.
func TestWhichTheoriesGetATable(t *testing.T) {
	hopping := func(dim int, kappa, lambda, field float64, boundary string) lattice.Theory {
		return lattice.Theory{
			Action: lattice.Hopping, Dim: dim, Size: 16, Kappa: kappa, Lambda: lambda, Field: field, Boundary: boundary,
		}
	}
	for theory, want := range map[lattice.Theory]bool{
		hopping(2, 0.2, 0, 1, ""): false, hopping(2, 0.34, 1, 0, ""): false, hopping(2, 0.34, 1, 0.001, ""): false,
		hopping(2, 0.4, 0.1, 0, ""): false, hopping(2, 0.4, 0.1, 0.5, ""): false,
		hopping(2, 0.4, 0.1, 0.001, ""): true, hopping(2, 0.4, 0.1, 0, lattice.Antiperiodic): true,
		hopping(2, 0.4, 1, 0, ""): true, hopping(1, 1.5, 1, 0, ""): true,
		hopping(2, 0.1, 5, 0, ""): true, hopping(4, 0.1, 1e6, 0, ""): true,
	} {
		if got := needsTable(cases.ActionOf(theory)); got != want {
			t.Errorf("%v: %v", theory, got)
		}
	}
}

// A map keeps its function when its table changes.
func TestInheritFollowsANewTable(t *testing.T) {
	spec := tapered
	spec.Table = true
	theory := wells(lattice.Lattice{Dim: 2, Size: 4}, 0, "")
	src, _ := randomMap(theory, spec, 0.1)
	dst, p := randomMap(theory, spec, 0)
	basis := p.Table.Basis
	for row := range slices.Chunk(basis, kernels.Shapes) {
		row[0], row[1] = 3*row[1], -row[0]
	}
	inherit(dst, *src)
	_, want := propose(t, src)
	if _, got := propose(t, dst); floats.Distance(got, want, math.Inf(1)) > 0.01 {
		t.Errorf("log q = %v, want %v", got, want)
	}
}
