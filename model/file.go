package model

import (
	"cmp"
	"fmt"
	"slices"

	"trimap/internal/fault"
	"trimap/internal/maps"
	"trimap/internal/store"
	"trimap/internal/transport"
	"trimap/internal/transport/planfile"
)

var format = store.Format{Kind: "model", Version: 2}

// Save writes the model to one safetensors file, atomically. Equal models give
// equal bytes. It refuses a model that Load would refuse.
func (m *Model) Save(path string) error {
	f, err := m.encode()
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	return f.Save(path)
}

// Digest identifies the theory, the map and the weights: it is the checksum of
// the model's file, in hexadecimal. It is empty for an invalid model.
func (m *Model) Digest() string {
	f, err := m.encode()
	if err != nil {
		return ""
	}
	return f.Checksum()
}

// version is the lowest that holds the model, so that an old one keeps its digest.
func (m *Model) version() int {
	if m.Spec.Taper { // Format 1 has no such setting.
		return 2
	}
	return max(maps.OfPlan(m.Plan).Version(m.Plan), m.Theory.Format())
}

func (m *Model) encode() (*store.File, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	f := store.New(store.Format{Kind: format.Kind, Version: m.version()})
	planfile.PutWeights(f, maps.OfPlan(m.Plan).Tensors(m.Plan), m.Weights)
	return f, m.encodePlan(f)
}

// encodePlan stores all but the weights.
func (m *Model) encodePlan(f *store.File) error {
	return cmp.Or(f.SetJSON("theory", m.Theory), f.SetJSON("map", m.Spec), maps.OfPlan(m.Plan).Put(f, m.Plan))
}

// Load reads a model file. It refuses, with the cause, one that is truncated,
// altered, from a newer trimap or not a valid triangular map.
func Load(path string) (*Model, error) {
	f, err := store.Load(path, format)
	if err != nil {
		return nil, err
	}
	m, err := decode(f)
	if err != nil {
		return nil, f.Invalid(path, err)
	}
	return m, nil
}

func decode(f *store.File) (m *Model, err error) {
	m = new(Model)
	if err := m.decodePlan(f); err != nil {
		return nil, err
	}
	m.Weights, err = planfile.GetWeights(f, maps.OfPlan(m.Plan).Tensors(m.Plan), m.Plan.Parameters())
	if err != nil {
		return nil, err
	}
	return m, m.Validate()
}

// decodePlan reads all but the weights.
func (m *Model) decodePlan(f *store.File) (err error) {
	if err := cmp.Or(f.JSON("theory", &m.Theory), f.JSON("map", &m.Spec)); err != nil {
		return err
	}
	var header struct{ Type string }
	err = cmp.Or(fault.ButLimits(m.Theory.Validate()), f.JSON(planfile.Key, &header), m.Spec.exists())
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(maps.List, func(k *transport.Kind) bool { return k.Type() == header.Type }) {
		return fmt.Errorf("the plan has the unknown type %q", header.Type)
	}
	kind := m.asMap().Kind()
	if kind.Type() != header.Type || m.Spec.canDraw(m.Theory) != nil {
		return m.otherPlan()
	}
	m.Plan, err = kind.ReadPlan(f, m.Theory.Lattice())
	return err
}
