package flux_test

import (
	"slices"
	"strings"
	"testing"

	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/model"
)

// stirred is a small map of the Schwinger model, none of whose weights is 0.
func stirred(size int) *model.Model {
	t := lattice.Theory{Action: lattice.Schwinger, Dim: 2, Size: size, Beta: 2, Kappa: 0.2}
	s := testkit.Must(model.DefaultSpec(model.Multiscale, t))
	s.Hidden = 3
	m := testkit.Must(model.New(t, s, 1))
	for i, x := range testkit.Noise(len(m.Weights), 0.02) {
		m.Weights[i] += x * m.Rates[i]
	}
	return m
}

func TestBrokenGaugeMapsAreRefused(t *testing.T) {
	cases.Need(t, lattice.Schwinger)
	type plan = *kernels.Multiscale
	last := func(p plan) *kernels.Wave { return &p.Waves[len(p.Waves)-1] }
	for _, c := range []struct {
		cause  string
		change func(plan)
	}{
		{"do not fit together", func(p plan) { p.Flux.CutOf[1] = 99 }},
		{"do not fit together", func(p plan) { p.Flux.Parents = p.Flux.Parents[1:] }},
		{"do not fit together", func(p plan) { p.Flux.Phases[0].Site = 3 }},
		{"do not fit together", func(p plan) {
			c := &p.Flux.Cuts[2]
			c.Base = c.Base[len(c.Knots):]
		}},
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
		m := stirred(4)
		c.change(m.Plan.(plan))
		if m.Validate() == nil || !strings.Contains(m.Validate().Error(), c.cause) {
			t.Errorf("want %q, got %v", c.cause, m.Validate())
		}
	}
	m := stirred(4)
	m.Theory = lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 4, Mass2: 1}
	if m.Validate() == nil {
		t.Error("a gauge field's map passes for a scalar one's")
	}
}

func TestAGaugeMapStartsFromANeighbourOrFromASmallerLattice(t *testing.T) {
	cases.Need(t, lattice.Schwinger)
	trained := stirred(16)
	for size, whole := range map[int]bool{16: true, 32: false} {
		theory := trained.Theory.With("size", size).With("beta", 2.2)
		m := testkit.Must(model.New(theory, trained.Spec, 1))
		testkit.Check(t, m.StartFrom(trained))
		finest := len(trained.Weights) / 4
		sameFinest := slices.Equal(m.Weights[len(m.Weights)-finest:], trained.Weights[len(trained.Weights)-finest:])
		if slices.Equal(m.Weights, trained.Weights) != whole || !sameFinest {
			t.Errorf("L = %d has taken other weights", size)
		}
	}
	scalar := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 4, Mass2: 1}
	other := testkit.Must(model.New(scalar, testkit.Must(model.DefaultSpec(model.Multiscale, scalar)), 1))
	for _, err := range []error{other.StartFrom(trained), trained.StartFrom(other)} {
		if err == nil || !strings.Contains(err.Error(), "--action") {
			t.Errorf("a start from another kind of field gives %v", err)
		}
	}
}
