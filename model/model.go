// Package model owns a transport map φ = T(z) at rest: its description, its
// plan, its weights, how they start, and its safetensors file.
package model

import (
	"fmt"

	"trimap/internal/fault"
	"trimap/internal/maps"
	"trimap/internal/store"
	"trimap/internal/transport"
	"trimap/kernels"
	"trimap/lattice"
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

func (m *Model) inner() *transport.Model {
	return &transport.Model{Theory: m.Theory, Spec: m.Spec, Plan: m.Plan, Weights: m.Weights, Rates: m.Rates}
}

func outer(m *transport.Model) *Model { return &Model{m.Theory, m.Spec, m.Plan, m.Weights, m.Rates} }

func (m *Model) asMap() transport.Map { return maps.Of(m.Theory, m.Spec) }

// New builds an untrained map. Equal arguments give equal weights.
func New(t lattice.Theory, s Spec, seed uint64) (*Model, error) {
	if err := s.Validate(t); err != nil {
		return nil, err
	}
	m, err := maps.Of(t, s).Start(seed)
	if err != nil {
		return nil, err
	}
	return outer(m), nil
}

// EstimateParameters returns about how many weights New would make, at once
// and without building anything.
func EstimateParameters(t lattice.Theory, s Spec) int64 { return int64(Outline(t, s).Weights) }

// Outline returns the rough size of the plan that New would build, at once.
func Outline(t lattice.Theory, s Spec) *kernels.Outline { return maps.Of(t, s).Outline() }

// NewPlan lays out a map without starting its weights.
func NewPlan(t lattice.Theory, s Spec) (kernels.Plan, error) {
	if err := s.Validate(t); err != nil {
		return nil, err
	}
	return maps.Of(t, s).NewPlan()
}

// Networks counts the map's networks, and its waves: the groups of sites that are
// computed one after another.
func (m *Model) Networks() (networks, waves int) { return maps.OfPlan(m.Plan).Networks(m.Plan) }

// Odd reports whether T(−z) = −T(z) for any weights.
func (m *Model) Odd() bool { return maps.OfPlan(m.Plan).Odd(m.Plan) }

// Matrices lists the weights of a multiscale map for kernels.SOAP. The networks of a
// tapered map's level move together, by the shared matrices, and then each by its own.
func (m *Model) Matrices() (shared, own []kernels.Matrix) {
	all := m.asMap().Matrices(m.Plan)
	return all.Shared, all.Own
}

// LogDensity returns a function that evaluates log q, the density of the map's
// proposals, on any 16 configurations [variables, 16]. It serves one goroutine.
// It is nil for a map that trimap does not invert.
func (m *Model) LogDensity() func(configurations []float32) []float64 {
	return m.asMap().LogDensity(m.inner())
}

// WithQuadrature returns the paper's map with its integral taken on another
// number of nodes, kept within 1 to MaxQuadrature. The weights are shared. The
// other maps have no integral and come back as they are.
func (m *Model) WithQuadrature(nodes int) *Model {
	if m.asMap().Nodes() == 0 {
		return m
	}
	out := *m
	out.Spec.Quadrature = min(max(nodes, 1), MaxQuadrature)
	out.Plan = m.asMap().WithNodes(m.Plan, out.Spec.Quadrature)
	return &out
}

// StartFrom replaces the initial weights by those of a trained map of the same
// kind, whose couplings may differ. RealNVP and the multiscale map may also
// come from a lattice of another size. A multiscale map with the default Spec grows
// to hold a larger one. If just one of the two has a Table, nothing changes.
func (m *Model) StartFrom(src *Model) error {
	if err := src.Validate(); err != nil {
		return err
	}
	dst := m.inner()
	if err := transport.NeedSame(dst, src.inner(), "map", "dim"); err != nil {
		return err
	}
	err := m.asMap().Inherit(dst, src.inner())
	*m = *outer(dst)
	return err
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
	if err := maps.OfPlan(m.Plan).ValidatePlan(m.Plan, m.Theory.Lattice()); err != nil {
		return err
	}
	own := m.asMap()
	if m.Spec.canDraw(m.Theory) != nil || !own.Kind().Owns(m.Plan) || !own.Describes(m.Plan) {
		return m.otherPlan()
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

func (m *Model) otherPlan() error {
	return fmt.Errorf("the plan is not that of the map described (%v)", m.Spec)
}
