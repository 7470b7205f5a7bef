package model

import (
	"cmp"
	"fmt"
	"slices"

	"trimap/internal/fault"
	"trimap/internal/maps"
	"trimap/internal/transport"
	"trimap/internal/transport/planfile"
	"trimap/lattice"
)

// The maps.
const (
	Multiscale = "multiscale"
	Paper      = "paper"
	RealNVP    = "realnvp"
)

// What the paper's map conditions on: z or φ at a site's past neighbours.
const (
	Latent = "latent"
	Field  = "field"
)

// Limits on a Spec.
const (
	MaxLayers     = planfile.MaxLayers
	MaxHidden     = planfile.MaxHidden
	MaxQuadrature = planfile.MaxQuadrature
	MaxParameters = planfile.MaxParameters
)

// Spec describes a map as the flags of the same names do. A field that its map
// does not use must be zero: Multiscale uses Neighbors ("nearest:K"), Layers,
// Hidden, Taper and Table, RealNVP uses Layers and Hidden, and Paper all but the last two.
type Spec struct {
	Map        string `json:"map"`
	Ordering   string `json:"ordering,omitempty"`
	Neighbors  string `json:"neighbors,omitempty"`
	Condition  string `json:"condition,omitempty"`
	Layers     int    `json:"layers"`
	Hidden     int    `json:"hidden"`
	Quadrature int    `json:"quadrature,omitempty"`
	// Taper gives the finest levels of a multiscale map, which hold most sites, smaller networks.
	Taper bool `json:"taper,omitempty"`
	// Table makes a multiscale map draw each site from a tabulated density, which suits deep wells.
	Table bool `json:"table,omitempty"`
}

// DefaultSpec returns the defaults of the named map for a theory.
func DefaultSpec(mapName string, t lattice.Theory) (Spec, error) {
	if err := t.Validate(); err != nil {
		return Spec{}, err
	}
	s := Spec{Map: mapName}
	if err := cmp.Or(s.exists(), s.canDraw(t)); err != nil {
		return Spec{}, err
	}
	return maps.Of(t, s).Kind().Default(t, true), nil
}

// Untapered returns the defaults of the multiscale map with Taper off, whose networks
// are larger throughout. The theory must be valid.
func Untapered(t lattice.Theory) Spec {
	return maps.Of(t, Spec{Map: maps.Default}).Kind().Default(t, false)
}

// Holding enlarges a multiscale map until a trained one fits into it, for StartFrom.
func (s Spec) Holding(trained Spec) Spec {
	if holding := maps.Named(s.Map).Holding; holding != nil && trained.Map == s.Map {
		return holding(s, trained)
	}
	return s
}

// Validate refuses an invalid theory, a setting outside its limits and one that
// the map does not use.
func (s Spec) Validate(t lattice.Theory) error {
	if err := t.Validate(); err != nil {
		return err
	}
	if err := cmp.Or(s.validateSettings(), s.canDraw(t)); err != nil {
		return err
	}
	m := maps.Of(t, s)
	return cmp.Or(m.Suits(), transport.CheckSize(t, m))
}

func (s Spec) exists() error {
	if !slices.Contains(maps.Names(), s.Map) {
		return fault.Flag("map", s.Map, "must be %s", fault.OneOf(maps.Names()))
	}
	return nil
}

func (s Spec) canDraw(t lattice.Theory) error {
	if able := maps.Drawing(t); !slices.Contains(able, s.Map) {
		return fault.Flag("map", s.Map, "draws %s, and --action %s takes --map %s",
			maps.Named(s.Map).Variables, t.Action, fault.OneOf(able))
	}
	return nil
}

// validateSettings refuses what is wrong for every theory.
func (s Spec) validateSettings() error {
	kind := maps.Named(s.Map)
	err := cmp.Or(s.exists(),
		unused(kind, "taper", s.Taper), unused(kind, "table", s.Table),
		unused(kind, "ordering", s.Ordering), unused(kind, "condition", s.Condition),
		unused(kind, "quadrature", s.Quadrature), unused(kind, "neighbors", s.Neighbors))
	if err == nil && kind.Check != nil {
		err = kind.Check(s)
	}
	switch {
	case err != nil:
		return err
	case s.Layers < 1 || s.Layers > MaxLayers:
		return fault.Flag("layers", s.Layers, "must be from 1 to %d", MaxLayers)
	case s.Hidden < 1 || s.Hidden > MaxHidden:
		return fault.Flag("hidden", s.Hidden, "must be from 1 to %d", MaxHidden)
	}
	return nil
}

// unused refuses a value for a flag that the map does not read.
func unused[T comparable](kind *transport.Kind, flag string, value T) error {
	var zero T
	if value == zero || kind.Uses(flag) {
		return nil
	}
	if users := maps.Using(flag); len(users) == 1 {
		return fault.Flag(flag, value, "applies to --map %s, not to --map %s", users[0], kind.Name)
	}
	return fault.Flag(flag, value, "does not apply to --map %s", kind.Name)
}

// String describes the map in a line.
func (s Spec) String() string {
	text := fmt.Sprintf("%d × %d hidden", s.Layers, s.Hidden)
	if describe := maps.Named(s.Map).Describe; describe != nil && s.exists() == nil {
		text = describe(s, text)
	}
	return s.Map + ", " + text
}
