package model

import (
	"cmp"
	"fmt"

	"trimap/internal/fault"
	"trimap/internal/store"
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
	if m.Spec.Taper {
		return 2
	}
	return max(planfile.Version(m.Plan), m.Theory.Format())
}

func (m *Model) encode() (*store.File, error) {
	if err := m.Validate(); err != nil {
		return nil, err
	}
	f := store.New(store.Format{Kind: format.Kind, Version: m.version()})
	planfile.PutWeights(f, m.Plan, m.Weights)
	return f, cmp.Or(f.SetJSON("theory", m.Theory), f.SetJSON("map", m.Spec), planfile.PutPlan(f, m.Plan))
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
	if m.Weights, err = planfile.GetWeights(f, m.Plan); err != nil {
		return nil, err
	}
	return m, m.Validate()
}

// decodePlan reads all but the weights.
func (m *Model) decodePlan(f *store.File) (err error) {
	if err := cmp.Or(f.JSON("theory", &m.Theory), f.JSON("map", &m.Spec)); err != nil {
		return err
	}
	if err := fault.ButLimits(m.Theory.Validate()); err != nil {
		return err
	}
	m.Plan, err = planfile.GetPlan(f, m.Theory.Lattice())
	return err
}
