package model

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"trimap/internal/fault"
	"trimap/internal/philox"
	"trimap/internal/testkit"
	"trimap/internal/transport/meanfield"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/lattice"
)

var (
	smallTheory = lattice.Theory{Action: lattice.Albergo, Dim: 2, Size: 3, Mass2: -1, Lambda: 0.5}
	smallPaper  = Spec{
		Map: Paper, Ordering: "maxmin", Neighbors: "2", Condition: Field, Layers: 2, Hidden: 3, Quadrature: 4,
	}
	smallRealNVP = Spec{Map: RealNVP, Layers: 1, Hidden: 2}
)

func with[T any](v T, change func(*T)) T {
	change(&v)
	return v
}

// scrambled is a model with random weights in every layer.
func scrambled(t lattice.Theory, s Spec) *Model {
	m := testkit.Must(New(t, s, 1))
	m.Weights = testkit.Noise(len(m.Weights), 0.3)
	return m
}

// transportOne applies a model to one fixed z.
func transportOne(m *Model) (z, phi []float32, logDet float64) {
	n := m.Plan.Sites()
	b := testkit.Must(cpu.New(1, ""))
	defer b.Close()
	w, sums := testkit.Must(b.Alloc(len(m.Weights))), testkit.Must(b.Alloc64(1))
	noise, field := testkit.Must(b.Alloc(n)), testkit.Must(b.Alloc(kernels.Variables(m.Plan)))
	testkit.OK(b.Upload(w, m.Weights))
	b.Normal(noise, sums, n, 1, kernels.Draw{Seed: 1, Stream: philox.Evaluate, Scale: 1})
	testkit.Must(b.Compile(m.Plan, 1, false)).Forward(field, sums, w, noise)
	z, phi = make([]float32, n), make([]float32, field.Len())
	out := []float64{0}
	testkit.OK(errors.Join(b.Download(z, noise), b.Download(phi, field), b.Download64(out, sums)))
	return z, phi, out[0]
}

func wantBadInput(t *testing.T, err error, cause string) {
	t.Helper()
	if !fault.IsInput(err) || !strings.Contains(err.Error(), cause) {
		t.Errorf("want bad input with %q, got %v", cause, err)
	}
}

var startTheories = []struct {
	lattice.Theory
	ordered bool
}{
	{lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 4, Mass2: -4, Lambda: 8}, true},
	{lattice.Theory{Action: lattice.Albergo, Dim: 2, Size: 5, Mass2: -4, Lambda: 8}, false},
	{lattice.Theory{Action: lattice.Albergo, Dim: 2, Size: 2, Mass2: -4, Lambda: 4.4}, false},
	{lattice.Theory{Action: lattice.Standard, Dim: 1, Size: 2, Mass2: 0.5}, false},
	{lattice.Theory{Action: lattice.Hopping, Dim: 4, Size: 2, Kappa: 0.3, Lambda: 0.02}, true},
	{lattice.Theory{Action: lattice.Hopping, Dim: 3, Size: 3, Kappa: 0, Lambda: 1}, false},
}

func TestMeanFieldIsAMinimum(t *testing.T) {
	for _, c := range startTheories {
		a := meanfield.ActionOf(c.Theory)
		free := func(mu, sigma float64) float64 {
			m, s := mu*mu, sigma*sigma
			return a.K*float64(a.Dim)*s + a.A*(m+s) + a.B*(m*m+6*m*s+3*s*s) - math.Log(sigma)
		}
		mu, sigma := meanfield.Solve(a)
		near := min(free(mu, sigma*0.999), free(mu, sigma*1.001), free(mu*0.999, sigma), free(mu*1.001, sigma))
		if !(free(mu, sigma) <= near) || (mu > 0) != c.ordered {
			t.Errorf("%v: μ = %g, σ = %g", c.Theory, mu, sigma)
		}
	}
}

func TestNewStartsAtMeanField(t *testing.T) {
	for _, c := range startTheories {
		for _, s := range []Spec{smallPaper, with(smallPaper, func(s *Spec) { s.Condition = Latent }), smallRealNVP} {
			m := testkit.Must(New(c.Theory, s, 1))
			testkit.OK(m.Validate())
			mu, sigma := meanfield.Solve(meanfield.ActionOf(c.Theory))
			z, phi, logDet := transportOne(m)
			for site := range z {
				if want := mu + sigma*float64(z[site]); !(math.Abs(float64(phi[site])-want) < 1e-5) {
					t.Fatalf("%v, %v: φ = %g, want %g", c.Theory, s, phi[site], want)
				}
			}
			if !(math.Abs(logDet/float64(len(z))-math.Log(sigma)) < 1e-5) {
				t.Errorf("%v, %v: log det %g with σ = %g", c.Theory, s, logDet, sigma)
			}
			again, other := testkit.Must(New(c.Theory, s, 1)), testkit.Must(New(c.Theory, s, 2))
			if !slices.Equal(m.Weights, again.Weights) || slices.Equal(m.Weights, other.Weights) {
				t.Errorf("%v: the weights do not follow the seed", s)
			}
		}
	}
}

func TestExtremeCouplingsStartFinite(t *testing.T) {
	for _, c := range [][2]float64{
		{1e6, 0}, {1e-300, 0}, {0, 1e-300}, {0, 1e6}, {-1e6, 1e6}, {-1e6, 1e-3}, {-4, 1e-300},
	} {
		for _, s := range []Spec{smallPaper, smallRealNVP} {
			m, err := New(with(smallTheory, func(t *lattice.Theory) { t.Mass2, t.Lambda = c[0], c[1] }), s, 1)
			if err != nil {
				wantBadInput(t, err, "--lambda")
			} else if err := m.Validate(); err != nil {
				t.Errorf("%v, %v: %v", c, s, err)
			}
		}
	}
}

func TestEstimateParameters(t *testing.T) {
	theory := with(smallTheory, func(t *lattice.Theory) { t.Size = 8 })
	specs := []Spec{testkit.Must(DefaultSpec(RealNVP, theory))}
	for _, neighbors := range []string{"1", "3", "dense", "exact", "nearest:6"} {
		specs = append(specs, with(testkit.Must(DefaultSpec(Paper, theory)), func(s *Spec) { s.Neighbors = neighbors }))
	}
	for _, s := range specs {
		got, want := EstimateParameters(theory, s), len(testkit.Must(New(theory, s, 1)).Weights)
		if math.Abs(float64(got)/float64(want)-1) > 0.05 {
			t.Errorf("%v: estimated %d weights of %d", s, got, want)
		}
	}
}

func TestBadSpecsNameTheirFlag(t *testing.T) {
	multiscale := testkit.Must(DefaultSpec(Multiscale, smallTheory))
	for cause, s := range map[string]Spec{
		`--map "glow"`:            {Map: "glow"},
		`--ordering "spiral"`:     with(smallPaper, func(s *Spec) { s.Ordering = "spiral" }),
		`--neighbors "4"`:         with(smallPaper, func(s *Spec) { s.Neighbors = "4" }),
		`--condition ""`:          with(smallPaper, func(s *Spec) { s.Condition = "" }),
		"--quadrature 0":          with(smallPaper, func(s *Spec) { s.Quadrature = 0 }),
		"--layers 0":              with(smallPaper, func(s *Spec) { s.Layers = 0 }),
		"--hidden 1025":           with(smallRealNVP, func(s *Spec) { s.Hidden = 1025 }),
		`--neighbors "2"`:         with(smallRealNVP, func(s *Spec) { s.Neighbors = "2" }),
		`--ordering "maxmin"`:     with(smallRealNVP, func(s *Spec) { s.Ordering = "maxmin" }),
		"--quadrature 15":         with(multiscale, func(s *Spec) { s.Quadrature = 15 }),
		`--condition "field"`:     with(multiscale, func(s *Spec) { s.Condition = Field }),
		`--neighbors "3"`:         with(multiscale, func(s *Spec) { s.Neighbors = "3" }),
		`--neighbors "nearest:0"`: with(multiscale, func(s *Spec) { s.Neighbors = "nearest:0" }),
	} {
		_, err := New(smallTheory, s, 1)
		wantBadInput(t, err, cause)
	}
	huge := with(smallTheory, func(t *lattice.Theory) { t.Size = 1024 })
	_, err := New(huge, with(smallPaper, func(s *Spec) { s.Neighbors = "dense" }), 1)
	wantBadInput(t, err, "the limit is")
}

func TestStartFrom(t *testing.T) {
	nearby := with(smallTheory, func(t *lattice.Theory) { t.Lambda = 0.6 })
	larger := with(nearby, func(t *lattice.Theory) { t.Size = 6 })
	paper, realNVP := scrambled(smallTheory, smallPaper), scrambled(smallTheory, smallRealNVP)
	for src, dst := range map[*Model]*Model{
		paper:   testkit.Must(New(nearby, with(smallPaper, func(s *Spec) { s.Quadrature = 7 }), 1)),
		realNVP: testkit.Must(New(larger, smallRealNVP, 1)),
	} {
		testkit.OK(dst.StartFrom(src))
		testkit.OK(dst.Validate())
		if !slices.Equal(dst.Weights, src.Weights) || &dst.Weights[0] == &src.Weights[0] || dst.Theory.Lambda != 0.6 {
			t.Errorf("%v did not get its own copy of the weights", dst.Spec)
		}
	}
	for cause, dst := range map[string]*Model{
		"--map paper":   realNVP,
		"--size 3":      testkit.Must(New(larger, smallPaper, 1)),
		"--dim 2":       testkit.Must(New(with(smallTheory, func(t *lattice.Theory) { t.Dim = 1 }), smallPaper, 1)),
		"--neighbors 2": testkit.Must(New(smallTheory, with(smallPaper, func(s *Spec) { s.Neighbors = "1" }), 1)),
	} {
		wantBadInput(t, dst.StartFrom(paper), cause)
	}
	wider := testkit.Must(New(smallTheory, with(smallRealNVP, func(s *Spec) { s.Hidden = 3 }), 1))
	wantBadInput(t, wider.StartFrom(realNVP), "--hidden 2")

	// In one dimension --time replaces --size, so these two are one lattice.
	ring := with(smallTheory, func(t *lattice.Theory) { t.Dim, t.Size = 1, 6 })
	byTime := with(ring, func(t *lattice.Theory) { t.Size, t.Time = 3, 6 })
	testkit.OK(testkit.Must(New(byTime, smallPaper, 1)).StartFrom(scrambled(ring, smallPaper)))
}

// The rule with Q nodes integrates t^(2Q−1) exactly.
func TestWithQuadrature(t *testing.T) {
	m := scrambled(smallTheory, smallPaper)
	for _, q := range []int{1, 2, 15, 101, MaxQuadrature} {
		other := m.WithQuadrature(q)
		testkit.OK(other.Validate())
		p := other.Plan.(*kernels.Rectified)
		sum := 0.0
		for i, node := range p.Nodes {
			sum += p.Weights[i] * math.Pow(node, float64(2*q-1))
		}
		if len(p.Nodes) != q || math.Abs(sum*float64(2*q)-1) > 1e-10 {
			t.Errorf("%d nodes of %d give %g", len(p.Nodes), q, sum)
		}
	}
	if m.Validate() != nil || m.Spec != smallPaper {
		t.Error("the first model changed")
	}
}

// Too high would refuse what fits, and too low would refuse only after the map is built.
func TestAnOutlinesWorkspaceIsMostOfTheExactOne(t *testing.T) {
	theory := lattice.Theory{Action: lattice.Standard, Dim: 1, Size: 4096, Mass2: 1, Lambda: 1}
	for _, name := range []string{Multiscale, Paper, RealNVP} {
		spec, err := DefaultSpec(name, theory)
		testkit.Check(t, err)
		spec.Hidden = 8
		m, err := New(theory, spec, 1)
		testkit.Check(t, err)
		outline := Outline(theory, spec)
		outline.Weights = len(m.Weights)
		for _, c := range []struct {
			batch, threads int
			train          bool
		}{{32, 1, true}, {1000, 2, true}, {128, 8, true}, {256, 8, false}} {
			rough := float64(cpu.Workspace(outline, c.batch, c.threads, c.train))
			exact := float64(cpu.Workspace(m.Plan, c.batch, c.threads, c.train))
			if rough > exact || rough < exact/2 {
				t.Errorf("%s, %+v: %.3g bytes for %.3g", name, c, rough, exact)
			}
		}
	}
}
