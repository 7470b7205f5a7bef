package model

import (
	"math"
	"math/rand/v2"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"trimap/internal/testkit"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/lattice"
)

// stirred is a small map of the Schwinger model, none of whose weights is 0.
func stirred(size, time int, beta float64) *Model {
	t := lattice.Theory{Action: lattice.Schwinger, Dim: 2, Size: size, Time: time, Beta: beta, Kappa: 0.2}.Reduced()
	s := testkit.Must(DefaultSpec(Multiscale, t))
	s.Hidden = 3
	m := testkit.Must(New(t, s, 1))
	for i, x := range testkit.Noise(len(m.Weights), 0.02) {
		m.Weights[i] += x * m.Rates[i]
	}
	return m
}

func drawLinks(m *Model, z []float32) (links []float32, logDet []float64) {
	const batch = 16
	b := testkit.Must(cpu.New(1, ""))
	links, logDet = make([]float32, kernels.Variables(m.Plan)*batch), make([]float64, batch)
	weights, noise, phi, stretch := testkit.Must(b.Alloc(len(m.Weights))), testkit.Must(b.Alloc(len(z))), testkit.Must(b.Alloc(len(links))), testkit.Must(b.Alloc64(batch))
	testkit.OK(b.Upload(weights, m.Weights))
	testkit.OK(b.Upload(noise, z))
	testkit.Must(b.Compile(m.Plan, batch, false)).Forward(phi, stretch, weights, noise)
	testkit.OK(b.Download(links, phi))
	testkit.OK(b.Download64(logDet, stretch))
	return links, logDet
}

func TestAGaugeMapOfAnyShapeIsStoredWholeIsOddAndKnowsItsDensity(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for range 12 {
		m, path := stirred(2+r.IntN(12), 2+r.IntN(20), math.Pow(10, 3*r.Float64()-1)), filepath.Join(t.TempDir(), "m")
		testkit.Check(t, m.Save(path))
		if back := testkit.Must(Load(path)); !reflect.DeepEqual(back.Plan.(*kernels.Multiscale).Flux, m.Plan.(*kernels.Multiscale).Flux) || back.Digest() != m.Digest() {
			t.Errorf("%v comes back changed", m.Theory)
		}
		if estimate := float64(EstimateParameters(m.Theory, m.Spec)) / float64(len(m.Weights)); estimate < 0.3 || estimate > 8 {
			t.Errorf("%v: the estimate is %.2f times the weights", m.Theory, estimate)
		}
		z := testkit.Noise(16*m.Plan.Sites(), 1)
		for i := 0; i < len(z); i += 2 {
			z[i+1] = -z[i]
		}
		links, logDet := drawLinks(m, z)
		for i := 0; i < len(links); i += 2 {
			if sum := math.Remainder(float64(links[i]+links[i+1]), 2*math.Pi); math.Abs(sum) > 5e-3 || math.Abs(float64(links[i])) > math.Pi+1e-6 {
				t.Fatalf("%v: opposite noise gives the links %v and %v", m.Theory, links[i], links[i+1])
			}
		}
		for lane, got := range m.LogDensity()(links) {
			want := -logDet[lane]
			for i := lane; i < len(z); i += 16 {
				want -= float64(z[i]*z[i])/2 + math.Log(2*math.Pi)/2
			}
			if !(math.Abs(got-want) < 2e-3) {
				t.Errorf("%v: log q is %g, want %g", m.Theory, got, want)
			}
		}
	}
}

func TestBrokenGaugeMapsAreRefused(t *testing.T) {
	type plan = *kernels.Multiscale
	last := func(p plan) *kernels.Wave { return &p.Waves[len(p.Waves)-1] }
	for _, c := range []struct {
		cause  string
		change func(plan)
	}{
		{"do not fit together", func(p plan) { p.Flux.CutOf[1] = 99 }},
		{"do not fit together", func(p plan) { p.Flux.Parents = p.Flux.Parents[1:] }},
		{"do not fit together", func(p plan) { p.Flux.Phases[0].Site = 3 }},
		{"do not fit together", func(p plan) { c := &p.Flux.Cuts[2]; c.Base = c.Base[len(c.Knots):] }},
		{"no width", func(p plan) { p.Flux.Cuts[2].Knots[1] = -1 }},
		{"the step 0", func(p plan) { p.Flux.Cuts[2].Step = 0 }},
		{"reads row", func(p plan) { last(p).Context[0] = int32(p.Rows()) }},
		{"reads row 0", func(p plan) { last(p).Context[0] = 0 }},
		{"no earlier wave", func(p plan) { last(p).Context[0] = int32(p.Sites()) + last(p).Sites[0] }},
		{"does not fit its cut", func(p plan) { p.Flux.Cuts[2].A++ }},
		{"does not fit its cut", func(p plan) { p.Flux.Cuts[1].Knots[0] = -2 }},
		{"does not fit its cut", func(p plan) { p.Flux.Parents[5] = p.Flux.Parents[4] }},
		{"no block of its own", func(p plan) { p.Flux.Plaquettes[0] = p.Flux.Plaquettes[1] }},
	} {
		m := stirred(4, 4, 2)
		c.change(m.Plan.(plan))
		if m.Validate() == nil || !strings.Contains(m.Validate().Error(), c.cause) {
			t.Errorf("want %q, got %v", c.cause, m.Validate())
		}
	}
	m := stirred(4, 4, 2)
	m.Theory = (lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 4, Mass2: 1})
	if m.Validate() == nil {
		t.Error("a gauge field's map passes for a scalar one's")
	}
}

func TestAGaugeMapStartsFromANeighbourOrFromASmallerLattice(t *testing.T) {
	trained := stirred(16, 16, 2)
	for size, whole := range map[int]bool{16: true, 32: false} {
		theory := trained.Theory.With("size", size).With("beta", 2.2)
		m := testkit.Must(New(theory, trained.Spec, 1))
		testkit.Check(t, m.StartFrom(trained))
		finest := len(trained.Weights) / 4
		if slices.Equal(m.Weights, trained.Weights) != whole || !slices.Equal(m.Weights[len(m.Weights)-finest:], trained.Weights[len(trained.Weights)-finest:]) {
			t.Errorf("L = %d has taken other weights", size)
		}
	}
	scalar := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 4, Mass2: 1}
	other := testkit.Must(New(scalar, testkit.Must(DefaultSpec(Multiscale, scalar)), 1))
	for _, err := range []error{other.StartFrom(trained), trained.StartFrom(other)} {
		if err == nil || !strings.Contains(err.Error(), "--action") {
			t.Errorf("a start from another kind of field gives %v", err)
		}
	}
}
