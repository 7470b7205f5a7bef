// Package model owns a transport map φ = T(z) at rest: its description, its
// plan, its weights, how they start, and its safetensors file.
package model

import (
	"fmt"

	"trimap/internal/fault"
	"trimap/internal/store"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/model/internal/flux"
	"trimap/model/internal/multiscale"
	"trimap/model/internal/planfile"
)

// Model is a map for one theory.
type Model struct {
	Theory  lattice.Theory
	Spec    Spec
	Plan    kernels.Plan
	Weights []float32
	// Rates holds a factor on the learning rate for each weight; nil means 1
	// for all. The model file does not keep it.
	Rates []float32
}

// New builds an untrained map. Equal arguments give equal weights.
func New(t lattice.Theory, s Spec, seed uint64) (*Model, error) {
	m := &Model{Theory: t, Spec: s}
	if g, ok := anglesOf(t); ok && s.Validate(t) == nil {
		m.Plan, m.Weights, m.Rates = flux.Start(g, s.fluxSize(), seed)
		return m, nil
	}
	var err error
	if m.Plan, err = NewPlan(t, s); err != nil {
		return nil, err
	}
	switch p := m.Plan.(type) {
	case *kernels.Rectified:
		m.Weights = paperWeights(t, p, seed)
	case *kernels.Coupling:
		m.Weights = realNVPWeights(t, p, seed)
	case *kernels.Multiscale:
		m.Weights, m.Rates, err = multiscale.Start(t, p, seed, s.Taper)
	}
	return m, err
}

// EstimateParameters returns about how many weights New would make, at once
// and without building anything.
func EstimateParameters(t lattice.Theory, s Spec) int64 { return int64(Outline(t, s).Weights) }

// Outline returns the rough size of the plan that New would build, at once.
func Outline(t lattice.Theory, s Spec) *kernels.Outline {
	if g, ok := anglesOf(t); ok {
		return outlineFlux(g, s)
	}
	switch s.Map {
	case Paper:
		return outlinePaper(t, s)
	case RealNVP:
		p := couplingPlan(t, s)
		return &kernels.Outline{N: p.Sites(), Weights: p.Parameters(), Like: p}
	default:
		return outlineMultiscale(t, s)
	}
}

// NewPlan lays out a map without starting its weights.
func NewPlan(t lattice.Theory, s Spec) (kernels.Plan, error) {
	if err := s.Validate(t); err != nil {
		return nil, err
	}
	if g, ok := anglesOf(t); ok {
		return flux.NewPlan(g, s.fluxSize()), nil
	}
	switch s.Map {
	case Paper:
		return rectifiedPlan(t.Lattice(), s)
	case RealNVP:
		return couplingPlan(t, s), nil
	default:
		return multiscale.NewPlan(multiscale.TheoryOf(t), s.multiscaleSize(t.Dim)), nil
	}
}

// Networks counts the map's networks, and its waves: the groups of sites that are
// computed one after another.
func (m *Model) Networks() (networks, waves int) {
	switch p := m.Plan.(type) {
	case *kernels.Rectified:
		return 2 * p.Sites(), len(p.Waves)
	case *kernels.Multiscale:
		return len(p.Nets), len(p.Waves) + min(p.Pairs, 1)
	case *kernels.Coupling:
		return p.Couplings, p.Couplings
	}
	return 0, 0
}

// Odd reports whether T(−z) = −T(z) for any weights.
func (m *Model) Odd() bool {
	p, ok := m.Plan.(*kernels.Multiscale)
	return ok && !p.Uneven
}

// LogDensity returns a function that evaluates log q, the density of the map's
// proposals, on any 16 configurations [variables, 16]. It serves one goroutine.
// It is nil for a map that trimap does not invert.
func (m *Model) LogDensity() func(configurations []float32) []float64 {
	if m.Spec.Map != Multiscale {
		return nil
	}
	if m.drawsFlux() {
		return m.fluxDensity()
	}
	density := multiscale.NewDensity(m.multiscale())
	return func(phi []float32) []float64 {
		logQ := density.LogQ(phi)
		return logQ[:]
	}
}

// StartFrom replaces the initial weights by those of a trained map of the same
// kind, whose couplings may differ. RealNVP and the multiscale map may also
// come from a lattice of another size. A multiscale map with the default Spec grows
// to hold a larger one. If just one of the two has a Table, nothing changes.
func (m *Model) StartFrom(src *Model) error {
	if err := src.Validate(); err != nil {
		return err
	}
	if err := needSame(setting{"map", src.Spec.Map, m.Spec.Map}, setting{"dim", src.Theory.Dim, m.Theory.Dim}); err != nil {
		return err
	}
	switch {
	case m.drawsFlux() || src.drawsFlux():
		return startFlux(m, src)
	case m.Spec.Map == Paper:
		return startPaper(m, src)
	case m.Spec.Map == RealNVP:
		return startRealNVP(m, src)
	default:
		return startMultiscale(m, src)
	}
}

// setting is a flag's value in the model to start from, and in this run.
type setting struct {
	flag     string
	src, dst any
}

func needSame(settings ...setting) error {
	for _, s := range settings {
		if s.src != s.dst {
			return fault.Input("--init: the model has --%s %v and this run has %v; they must be the same", s.flag, s.src, s.dst)
		}
	}
	return nil
}

// Validate checks that the parts of a model fit together: a triangular plan on
// the theory's lattice that is what Spec describes, and finite weights.
func (m *Model) Validate() error {
	if err := fault.ButLimits(m.Theory.Validate()); err != nil {
		return err
	}
	if err := m.Spec.validateSettings(); err != nil {
		return err
	}
	if err := planfile.Validate(m.Plan, m.Theory.Lattice()); err != nil {
		return err
	}
	if _, gauge := anglesOf(m.Theory); !m.Spec.describes(m.Plan) || gauge != m.drawsFlux() {
		return fmt.Errorf("the plan is not that of the map described (%v)", m.Spec)
	}
	n := m.Plan.Parameters()
	if len(m.Weights) != n || m.Rates != nil && len(m.Rates) != n {
		return fmt.Errorf("the plan has %d parameters, with %d weights and %d rates", n, len(m.Weights), len(m.Rates))
	}
	if err := store.Finite("weights", m.Weights); err != nil {
		return err
	}
	return store.Finite("rates", m.Rates)
}

func (s Spec) describes(plan kernels.Plan) bool {
	switch p := plan.(type) {
	case *kernels.Rectified:
		return s.Map == Paper && s.Layers == p.Layers && s.Hidden == p.Hidden &&
			s.Quadrature == len(p.Nodes) && (s.Condition == Field) == p.Field
	case *kernels.Coupling:
		return s.Map == RealNVP && s.Layers == p.Layers && s.Hidden == p.Hidden
	case *kernels.Multiscale:
		return s.Map == Multiscale && s.Table == p.Tabulated() // its networks may differ in shape
	}
	return false
}
