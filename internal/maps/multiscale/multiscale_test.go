package multiscale

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/philox"
	"trimap/internal/testkit"
	"trimap/internal/transport/planfile"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/lattice"
)

var (
	small   = Size{Neighbors: 12, Layers: 2, Hidden: 8}
	tapered = Size{Neighbors: 16, Layers: 3, Hidden: 8, Fine: 12}
)

func even(l lattice.Lattice) *Theory {
	return TheoryOf(lattice.Theory{Action: lattice.Standard, Mass2: -4, Lambda: 8}.On(l))
}

func TestPlansAreTriangularOnEveryLattice(t *testing.T) {
	for dim, largest := range map[int]int{1: 40, 2: 19, 3: 7, 4: 4} {
		for size := 2; size <= largest; size++ {
			l := lattice.Lattice{Dim: dim, Size: size}
			p := NewPlan(even(l), small)
			if err := planfile.Validate(p, l); err != nil {
				t.Fatalf("%v: %v", l, err)
			}
			// Sites may share a network only if they see the same distances.
			shared := stencils(l, p)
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
	for _, l := range []lattice.Lattice{{Dim: 1, Size: 16}, {Dim: 2, Size: 14}, {Dim: 3, Size: 6}, {Dim: 4, Size: 4}} {
		p := NewPlan(even(l), small)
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
		p := NewPlan(even(l), small)
		nets = append(nets, len(p.Nets))
		if ratio := float64(EstimateParameters(even(l), small)) / float64(p.Parameters()); ratio < 0.5 || ratio > 2 {
			t.Errorf("L = %d: the estimate is %.2g times the count", size, ratio)
		}
	}
	if nets[2]-nets[1] != nets[1]-nets[0] {
		t.Errorf("networks at L = 16, 32, 64: %v", nets)
	}
}

// The free chain has ⟨φ(x) | φ(x ± 1)⟩ = (φ(x−1) + φ(x+1))/(2 + m²), of variance 1/(2 + m²).
func TestPilotFindsTheFreeConditional(t *testing.T) {
	a := lattice.Theory{Action: lattice.Standard, Dim: 1, Size: 64, Mass2: 1}
	const n = 40000
	p := testkit.Must(runPilot(a, 1, rand.New(rand.NewPCG(1, 1))))
	d := p.draw(view{stencil: stencil{{-1}, {1}}, time: -1}, n, 1)
	f := p.leastSquares(d, 2, d.values, func(float64) float64 { return 0 }, tail{})
	bound := 5 / math.Sqrt(n)
	if math.Abs(f.slopes[0]-1./3) > bound || math.Abs(f.slopes[1]-1./3) > bound || math.Abs(f.width*f.width-1./3) > bound {
		t.Errorf("slopes %v and variance %g, want 1/3 for all", f.slopes, f.width*f.width)
	}
}

// propose returns 16 proposals and their log q.
func propose(t *testing.T, m Map) (out []float32, logQ []float64) {
	t.Helper()
	b, err := cpu.New(1, "")
	if err != nil {
		t.Fatal(err)
	}
	const batch = 16
	n := m.Plan.Sites() * batch
	weights, _ := b.Alloc(len(m.Weights))
	z, _ := b.Alloc(n)
	phi, _ := b.Alloc(n)
	logP, _ := b.Alloc64(batch)
	logDet, _ := b.Alloc64(batch)
	transport, _ := b.Compile(m.Plan, batch, false)
	out, logQ = make([]float32, n), make([]float64, batch)
	volume := make([]float64, batch)
	if err := b.Upload(weights, m.Weights); err != nil {
		t.Fatal(err)
	}
	b.Normal(z, logP, n/batch, batch, kernels.Draw{Stream: philox.Propose, Scale: 1})
	transport.Forward(phi, logDet, weights, z)
	if err := errors.Join(b.Download(out, phi), b.Download64(logQ, logP), b.Download64(volume, logDet)); err != nil {
		t.Fatal(err)
	}
	return out, floats.SubTo(logQ, logQ, volume)
}

func randomMap(size int, s Size) Map {
	l := lattice.Lattice{Dim: 2, Size: size}
	p := NewPlan(even(l), s)
	return Map{Theory: even(l), Plan: p, Weights: testkit.Noise(p.Parameters(), 0.15)}
}

func TestWiderMapInheritsTheSameFunction(t *testing.T) {
	src, dst := randomMap(8, small), randomMap(8, Size{Neighbors: small.Neighbors, Layers: 2, Hidden: 11})
	slices.Reverse(dst.Weights)
	if copied := Inherit(dst, src); copied != len(dst.Plan.Nets) {
		t.Fatalf("copied %d of %d networks", copied, len(dst.Plan.Nets))
	}
	want, _ := propose(t, src)
	phi, _ := propose(t, dst)
	for site, got := range phi {
		if math.Abs(float64(got-want[site])) > 1e-5 {
			t.Fatalf("site %d: %g, want %g", site, got, want[site])
		}
	}
}

func TestDoubledLatticeInheritsItsFineLevels(t *testing.T) {
	src, dst := randomMap(16, small), randomMap(32, Size{Neighbors: 18, Layers: 2, Hidden: 11})
	slices.Reverse(dst.Weights)
	before := slices.Clone(dst.Weights)
	Inherit(dst, src)
	layouts, inherited := dst.Plan.Layouts(), 0
	for _, wave := range dst.Plan.Waves {
		if at := layouts[wave.Net].Skip.Offset; dst.Weights[at] != before[at] {
			inherited += len(wave.Sites)
		}
	}
	if inherited < 1024*15/16 {
		t.Errorf("%d of 1024 sites inherited a network", inherited)
	}
}

func TestDensityInvertsTheMap(t *testing.T) {
	m := randomMap(6, tapered)
	phi, want := propose(t, m)
	if got := NewDensity(m).LogQ(phi); !floats.EqualApprox(got[:], want, 1e-4) {
		t.Errorf("log q = %v, want %v", got, want)
	}
}
