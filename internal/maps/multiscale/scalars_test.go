package multiscale

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/internal/transport/planfile"
	"trimap/kernels"
	"trimap/lattice"
)

func wells(l lattice.Lattice, field float64, boundary string) lattice.Theory {
	return lattice.Theory{Action: lattice.Hopping, Kappa: 0.25, Lambda: 6, Field: field, Boundary: boundary}.On(l)
}

var oblongs = []lattice.Lattice{
	{Dim: 1, Size: 12}, {Dim: 2, Size: 4}, {Dim: 2, Size: 4, Time: 6}, {Dim: 2, Size: 8, Time: 2}, {Dim: 2, Size: 3, Time: 16}, {Dim: 2, Size: 8},
	{Dim: 3, Size: 4, Time: 3}, {Dim: 4, Size: 2, Time: 4},
}

// conditional is the exact regression of a site on its context in the free field with the theory's bonds.
func conditional(covariance *mat.SymDense, site int32, w kernels.Wave) []float64 {
	sign := func(i int) float64 { return map[bool]float64{false: 1, true: -1}[w.Flipped != nil && w.Flipped[i]] }
	n := len(w.Context)
	among, with := mat.NewDense(n, n, nil), mat.NewVecDense(n, nil)
	for i, a := range w.Context {
		with.SetVec(i, sign(i)*covariance.At(int(site), int(a)))
		for j, b := range w.Context {
			among.Set(i, j, sign(i)*sign(j)*covariance.At(int(a), int(b)))
		}
	}
	testkit.OK(with.SolveVec(among, with))
	return with.RawVector().Data
}

// Sites may share a network only if a symmetry of the theory maps the one's context onto the other's.
func TestSitesThatShareANetworkHaveOneConditional(t *testing.T) {
	for _, l := range oblongs {
		for _, boundary := range []string{lattice.Periodic, lattice.Antiperiodic} {
			theory := TheoryOf(lattice.Theory{Action: lattice.Standard, Mass2: 0.1, Boundary: boundary}.On(l))
			precision, unit := mat.NewSymDense(l.Sites(), nil), make([]float64, l.Sites())
			for site := range unit {
				clear(unit)
				unit[site] = 1
				theory.Gradient(precision.RawSymmetric().Data[site*len(unit):][:len(unit)], unit)
			}
			var factor mat.Cholesky
			var covariance mat.SymDense
			factor.Factorize(precision)
			testkit.OK(factor.InverseTo(&covariance))
			p, first := NewPlan(theory, small), map[int][]float64{}
			for _, wave := range p.Waves {
				for i, site := range wave.Sites {
					got := conditional(&covariance, site, wave.Part(i, i+1, p.Nets[wave.Net].In))
					if first[wave.Net] == nil {
						first[wave.Net] = got
					} else if !floats.EqualApprox(got, first[wave.Net], 1e-9) {
						t.Fatalf("%v, %s: site %d has the slopes %v, and its network %v", l, boundary, site, got, first[wave.Net])
					}
				}
			}
		}
	}
}

func TestDensityIsThatOfEveryKindOfMap(t *testing.T) {
	for i, l := range oblongs {
		for _, tabulated := range []bool{false, true} {
			theory, size := wells(l, float64(i%2)/10, []string{"", lattice.Antiperiodic, lattice.Antiperiodic}[i%3]), tapered
			size.Tabulated = tabulated
			p := NewPlan(TheoryOf(theory), size)
			testkit.OK(planfile.Validate(p, l))
			m := Map{Theory: TheoryOf(theory), Plan: p, Weights: testkit.Noise(p.Parameters(), 0.1)}
			phi, want := propose(t, m)
			got := NewDensity(m).LogQ(phi)
			if !floats.EqualApprox(got[:], want, 2e-4) {
				t.Errorf("%v: log q = %v, want %v", theory, got, want)
			}
			for i := range phi {
				phi[i] = -phi[i]
			}
			if mirrored := NewDensity(m).LogQ(phi); floats.EqualApprox(mirrored[:], want, 2e-4) != (theory.Field == 0) {
				t.Errorf("%v: log q is %v, and at −φ %v", theory, want, mirrored)
			}
		}
	}
}

// A table serves where a path gradient would lose a well, and nowhere else, since it trains more slowly.
func TestWhichTheoriesGetATable(t *testing.T) {
	hopping := func(dim int, kappa, lambda, field float64, boundary string) lattice.Theory {
		return lattice.Theory{Action: lattice.Hopping, Dim: dim, Size: 16, Kappa: kappa, Lambda: lambda, Field: field, Boundary: boundary}
	}
	for theory, want := range map[lattice.Theory]bool{
		hopping(2, 0.2, 0, 1, ""): false, hopping(2, 0.34, 1, 0, ""): false, hopping(2, 0.34, 1, 0.001, ""): false,
		hopping(2, 0.4, 0.1, 0, ""): false, hopping(2, 0.4, 0.1, 0.5, ""): false,
		hopping(2, 0.4, 0.1, 0.001, ""): true, hopping(2, 0.4, 0.1, 0, lattice.Antiperiodic): true, hopping(2, 0.4, 1, 0, ""): true, hopping(1, 1.5, 1, 0, ""): true,
		hopping(2, 0.1, 5, 0, ""): true, hopping(4, 0.1, 1e6, 0, ""): true,
	} {
		if got := NeedsTable(cases.ActionOf(theory)); got != want {
			t.Errorf("%v: %v", theory, got)
		}
	}
}

// A map keeps its function when its table changes.
func TestInheritFollowsANewTable(t *testing.T) {
	size := tapered
	size.Tabulated = true
	theory := wells(lattice.Lattice{Dim: 2, Size: 4}, 0, "")
	src := Map{Theory: TheoryOf(theory), Plan: NewPlan(TheoryOf(theory), size)}
	src.Weights = testkit.Noise(src.Plan.Parameters(), 0.1)
	dst := Map{Theory: src.Theory, Plan: NewPlan(src.Theory, size), Weights: make([]float32, len(src.Weights))}
	basis := dst.Plan.Table.Basis
	for row := range slices.Chunk(basis, kernels.Shapes) {
		row[0], row[1] = 3*row[1], -row[0]
	}
	Inherit(dst, src)
	_, want := propose(t, src)
	if _, got := propose(t, dst); floats.Distance(got, want, math.Inf(1)) > 0.01 {
		t.Errorf("log q = %v, want %v", got, want)
	}
}
