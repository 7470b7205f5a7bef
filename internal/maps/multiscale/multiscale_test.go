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
	"trimap/internal/transport"
	"trimap/internal/transport/schedule"
	"trimap/internal/transport/waves"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/lattice"
)

var (
	small   = transport.Spec{Neighbors: "nearest:12", Layers: 2, Hidden: 8}
	tapered = transport.Spec{Neighbors: "nearest:16", Layers: 3, Hidden: 8, Taper: true}
)

func square(size int) lattice.Theory {
	return lattice.Theory{Action: lattice.Standard, Dim: 2, Size: size, Mass2: -4, Lambda: 8}
}

// randomMap has weights of the given spread in every layer.
func randomMap(t lattice.Theory, s transport.Spec, spread float64) (*transport.Model, *kernels.Multiscale) {
	m := Kind.For(t, s).(multiscale)
	p := m.plan()
	return m.Model(p, testkit.Noise(p.Parameters(), spread), nil), p
}

// The free chain has ⟨φ(x) | φ(x ± 1)⟩ = (φ(x−1) + φ(x+1))/(2 + m²), of variance 1/(2 + m²).
func TestPilotFindsTheFreeConditional(t *testing.T) {
	a := lattice.Theory{Action: lattice.Standard, Dim: 1, Size: 64, Mass2: 1}
	const n = 40000
	p := testkit.Must(runPilot(a, 1, rand.New(rand.NewPCG(1, 1))))
	d := p.draw(view{Stencil: schedule.Stencil{{-1}, {1}}, time: anyTime}, n, 1)
	f, _ := p.leastSquares(d, 2, d.values, func(float64) float64 { return 0 }, tail{})
	bound := 5 / math.Sqrt(n)
	off := func(x float64) bool { return math.Abs(x-1./3) > bound }
	if off(f.slopes[0]) || off(f.slopes[1]) || off(f.width*f.width) {
		t.Errorf("slopes %v and variance %g, want 1/3 for all", f.slopes, f.width*f.width)
	}
}

// propose returns 16 proposals and their log q.
func propose(t *testing.T, m *transport.Model) (out []float32, logQ []float64) {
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

func TestWiderMapInheritsTheSameFunction(t *testing.T) {
	src, _ := randomMap(square(8), small, 0.15)
	dst, p := randomMap(square(8), transport.Spec{Neighbors: small.Neighbors, Layers: 2, Hidden: 11}, 0.15)
	slices.Reverse(dst.Weights)
	if copied := inherit(dst, *src); copied != len(p.Nets) {
		t.Fatalf("copied %d of %d networks", copied, len(p.Nets))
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
	src, _ := randomMap(square(16), small, 0.15)
	dst, p := randomMap(square(32), transport.Spec{Neighbors: "nearest:18", Layers: 2, Hidden: 11}, 0.15)
	slices.Reverse(dst.Weights)
	before := slices.Clone(dst.Weights)
	inherit(dst, *src)
	layouts := p.Layouts()
	inherited := 0
	for _, wave := range p.Waves {
		if at := layouts[wave.Net].Skip.Offset; dst.Weights[at] != before[at] {
			inherited += len(wave.Sites)
		}
	}
	if inherited < 1024*15/16 {
		t.Errorf("%d of 1024 sites inherited a network", inherited)
	}
}

// In the broken phase the field is nearly uniform, and far larger than a site's width. A
// network that lost a weight on its way to another stencil would miss by many widths.
func TestInheritanceKeepsTheAnswerToAUniformField(t *testing.T) {
	for _, sizes := range [][2]int{{8, 16}, {16, 21}, {21, 16}} {
		src, trained := randomMap(square(sizes[0]), tapered, 0.15)
		dst, p := randomMap(square(sizes[1]), tapered, 0.15)
		for _, net := range trained.Layouts() {
			for k := range net.Skip.In {
				src.Weights[net.Skip.Offset+k*net.Skip.Out] = 1 / float32(net.Skip.In)
			}
		}
		copied := inherit(dst, *src)
		whole := 0
		for _, net := range p.Layouts() {
			sum := 0.0
			for k := range net.Skip.In {
				sum += float64(dst.Weights[net.Skip.Offset+k*net.Skip.Out])
			}
			if math.Abs(sum-1) < 1e-5 {
				whole++
			}
		}
		// The last sites along a seam are not enclosed. An even lattice has no such family.
		if want := len(p.Nets) - sizes[1]%2; copied != want || whole != want {
			t.Errorf("L = %v: %d networks are copied and %d keep their sum, want %d", sizes, copied, whole, want)
		}
	}
}

func TestAFamilyStartsAlike(t *testing.T) {
	theory := lattice.Theory{Action: lattice.Albergo, Dim: 2, Size: 16, Mass2: -4, Lambda: 5}
	m := testkit.Must(Kind.For(theory, tapered).Start(1))
	p := m.Plan.(*kernels.Multiscale)
	layouts := p.Layouts()
	second := func(member waves.Member) []float32 {
		layer := layouts[member.Net].Layers[1]
		return m.Weights[layer.Odd.Offset:layer.Even.End()]
	}
	for _, f := range schedule.New(theory, tapered).Families(p) {
		for _, member := range f.Members {
			if !slices.Equal(second(member), second(f.Members[0])) {
				t.Errorf("the members of %+v differ", f.Class)
			}
		}
	}
}

func TestDensityInvertsTheMap(t *testing.T) {
	m, _ := randomMap(square(6), tapered, 0.15)
	phi, want := propose(t, m)
	if got := newDensity(m).logQ(phi); !floats.EqualApprox(got, want, 1e-4) {
		t.Errorf("log q = %v, want %v", got, want)
	}
}
