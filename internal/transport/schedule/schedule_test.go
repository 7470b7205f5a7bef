package schedule

import (
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/internal/transport"
	"trimap/internal/transport/planfile"
	"trimap/internal/transport/waves"
	"trimap/kernels"
	"trimap/lattice"
)

var (
	small   = transport.Spec{Neighbors: "nearest:12", Layers: 2, Hidden: 8}
	tapered = transport.Spec{Neighbors: "nearest:16", Layers: 3, Hidden: 8, Taper: true}
)

func free(l lattice.Lattice) lattice.Theory {
	return lattice.Theory{Action: lattice.Standard, Mass2: 0.1}.On(l)
}

func lay(t lattice.Theory, spec transport.Spec) (Schedule, *kernels.Multiscale) {
	s := New(t, spec)
	p := &kernels.Multiscale{Pairs: 4, Terms: 4}
	s.Lay(p)
	return s, p
}

func TestPlansAreTriangularOnEveryLattice(t *testing.T) {
	for dim, largest := range map[int]int{1: 40, 2: 19, 3: 7, 4: 4} {
		for size := 2; size <= largest; size++ {
			l := lattice.Lattice{Dim: dim, Size: size}
			s, p := lay(free(l), small)
			check := func(o *planfile.Order, site int32, context []int32) error {
				return o.CheckContext(site, context, true)
			}
			if err := waves.Validate(p, l.Sites(), l.Sites()-1, nil, check); err != nil {
				t.Fatalf("%v: %v", l, err)
			}
			// Sites may share a network only if they see the same distances.
			var shared []Stencil
			for _, first := range waves.FirstWaves(p) {
				shared = append(shared, s.StencilOf(first))
			}
			for _, wave := range p.Waves {
				k := p.Nets[wave.Net].In
				for i, near := range wave.Context {
					if l.Offset(int(wave.Sites[i/k]), int(near)).Norm2() != shared[wave.Net][i%k].Norm2() {
						t.Fatalf("%v: site %d does not fit network %d", l, wave.Sites[i/k], wave.Net)
					}
				}
			}
		}
	}
}

func TestHalfTheSitesSeeOnlyTheirNeighbours(t *testing.T) {
	for _, l := range []lattice.Lattice{
		{Dim: 1, Size: 16}, {Dim: 2, Size: 14}, {Dim: 3, Size: 6}, {Dim: 4, Size: 4},
	} {
		_, p := lay(free(l), small)
		last := p.Waves[len(p.Waves)-1]
		if len(last.Sites) != l.Sites()/2 || p.Nets[last.Net].In != 2*l.Dim {
			t.Errorf("%v: the last wave has %d sites with %d inputs", l, len(last.Sites), p.Nets[last.Net].In)
		}
	}
}

func TestWeightsGrowAsLogN(t *testing.T) {
	var nets []int
	for _, size := range []int{16, 32, 64} {
		l := lattice.Lattice{Dim: 2, Size: size}
		s, p := lay(free(l), small)
		nets = append(nets, len(p.Nets))
		ratio := float64(s.Outline(kernels.Multiscale{Terms: p.Terms}).Weights) / float64(p.Parameters())
		if ratio < 0.5 || ratio > 2 {
			t.Errorf("L = %d: the estimate is %.2g times the count", size, ratio)
		}
	}
	if nets[2]-nets[1] != nets[1]-nets[0] {
		t.Errorf("networks at L = 16, 32, 64: %v", nets)
	}
}

// conditional is the exact regression of a site on its context in the free field with the theory's bonds.
func conditional(covariance *mat.SymDense, site int32, w kernels.Wave) []float64 {
	sign := func(i int) float64 {
		if w.Flipped != nil && w.Flipped[i] {
			return -1
		}
		return 1
	}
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
	for _, l := range []lattice.Lattice{
		{Dim: 1, Size: 12}, {Dim: 2, Size: 4}, {Dim: 2, Size: 4, Time: 6}, {Dim: 2, Size: 8, Time: 2},
		{Dim: 2, Size: 3, Time: 16}, {Dim: 2, Size: 8}, {Dim: 3, Size: 4, Time: 3}, {Dim: 4, Size: 2, Time: 4},
	} {
		for _, boundary := range []string{lattice.Periodic, lattice.Antiperiodic} {
			theory := free(l).With("boundary", boundary)
			precision := mat.NewSymDense(l.Sites(), nil)
			unit := make([]float64, l.Sites())
			for site := range unit {
				clear(unit)
				unit[site] = 1
				cases.ActionOf(theory).Gradient(precision.RawSymmetric().Data[site*len(unit):][:len(unit)], unit)
			}
			var factor mat.Cholesky
			var covariance mat.SymDense
			factor.Factorize(precision)
			testkit.OK(factor.InverseTo(&covariance))
			_, p := lay(theory, small)
			first := map[int][]float64{}
			for _, wave := range p.Waves {
				for i, site := range wave.Sites {
					got := conditional(&covariance, site, wave.Part(i, i+1, p.Nets[wave.Net].In))
					if first[wave.Net] == nil {
						first[wave.Net] = got
					} else if !floats.EqualApprox(got, first[wave.Net], 1e-9) {
						t.Fatalf("%v, %s: site %d has the slopes %v, and its network %v",
							l, boundary, site, got, first[wave.Net])
					}
				}
			}
		}
	}
}

// moves counts how often each weight is moved by a pass over the matrices.
func moves(weights int, matrices []kernels.Matrix) []int {
	count := make([]int, weights)
	for _, m := range matrices {
		for _, place := range m.Places {
			if place[0] < 0 {
				continue
			}
			for block, columns := range m.Columns {
				for j := range columns {
					count[int(place[block])+j]++
				}
			}
		}
	}
	return count
}

// Threads take a matrix each, so no two matrices of a pass may share a weight.
func TestEveryWeightIsMovedAndByOneMatrixOfAPass(t *testing.T) {
	for _, l := range []lattice.Lattice{
		{Dim: 1, Size: 11}, {Dim: 2, Size: 2}, {Dim: 2, Size: 16},
		{Dim: 2, Size: 21}, {Dim: 3, Size: 7}, {Dim: 4, Size: 4},
	} {
		s, p := lay(free(l), transport.Spec{Neighbors: "nearest:70", Layers: 2, Hidden: 4, Taper: true})
		for _, tied := range []bool{false, true} {
			shared, own := waves.Matrices(p, s.Families(p), tied)
			a, b := moves(p.Parameters(), shared), moves(p.Parameters(), own)
			for i := range a {
				if a[i] > 1 || b[i] > 1 || a[i]+b[i] == 0 || !tied && b[i] > 0 {
					t.Fatalf("%v, tied %v: weight %d is moved %d and %d times", l, tied, i, a[i], b[i])
				}
			}
		}
	}
}

func TestALevelHasTwoFamiliesInTwoDimensions(t *testing.T) {
	l := lattice.Lattice{Dim: 2, Size: 32}
	s, p := lay(free(l), tapered)
	if all := s.Families(p); len(all) != 2*5 || len(p.Nets) < 3*len(all) {
		t.Errorf("%d families of %d networks", len(all), len(p.Nets))
	}
}
