package model

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"trimap/internal/fault"
	"trimap/lattice"
	"trimap/model/internal/planfile"
	"trimap/ordering"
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
	if _, ok := anglesOf(t); ok && (mapName == Paper || mapName == RealNVP) {
		return Spec{}, Spec{Map: mapName}.suitsGauge(t)
	}
	switch mapName {
	case Multiscale:
		return defaultMultiscale(t, true), nil
	case Paper:
		return Spec{Map: Paper, Ordering: "maxmin", Neighbors: "3", Condition: Latent, Layers: 3, Hidden: 64, Quadrature: 15}, nil
	case RealNVP:
		return Spec{Map: RealNVP, Layers: 2, Hidden: 16}, nil
	}
	return Spec{}, unknownMap(mapName)
}

func unknownMap(name string) error {
	return fault.Flag("map", name, "must be multiscale, paper or realnvp")
}

// Validate refuses an invalid theory, a setting outside its limits and one that
// the map does not use.
func (s Spec) Validate(t lattice.Theory) error {
	if err := t.Validate(); err != nil {
		return err
	}
	if err := s.validateSettings(); err != nil {
		return err
	}
	suits := s.suitsScalar
	if _, ok := anglesOf(t); ok {
		suits = s.suitsGauge
	}
	if err := suits(t); err != nil {
		return err
	}
	if n := EstimateParameters(t, s); n > MaxParameters {
		return fault.Input("--map %s at --size %d would have about %.2g weights, and the limit is %d; "+
			"lower --size, --hidden or --layers, or condition on fewer sites", s.Map, t.Size, float64(n), MaxParameters)
	}
	return nil
}

func (s Spec) suitsScalar(t lattice.Theory) error {
	// The force, of order φ³, is computed in float32.
	switch a := realFieldOf(t); {
	case math.Abs(a.Minimum()) <= maxField:
	case a.Quartic():
		return fault.Flag("lambda", t.Lambda, "is so small that the potential's minima lie beyond |φ| = %g, which a map in float32 cannot reach", maxField)
	default:
		return fault.Input("the potential of %v has its minimum beyond |φ| = %g, which a map in float32 cannot reach", t, maxField)
	}
	if s.Table && realFieldOf(t).OnSite().Flat() {
		return fault.Flag("table", s.Table, "needs a potential that bounds the field")
	}
	return nil
}

func (s Spec) validateSettings() error {
	if s.Taper && s.Map != Multiscale {
		return fault.Flag("taper", s.Taper, "applies to --map multiscale, not to --map %s", s.Map)
	}
	if s.Table && s.Map != Multiscale {
		return fault.Flag("table", s.Table, "applies to --map multiscale, not to --map %s", s.Map)
	}
	switch s.Map {
	case Paper:
		if err := ordering.Validate(s.Ordering, s.Neighbors); err != nil {
			return err
		}
		if s.Condition != Latent && s.Condition != Field {
			return fault.Flag("condition", s.Condition, "must be latent or field")
		}
		if s.Quadrature < 1 || s.Quadrature > MaxQuadrature {
			return fault.Flag("quadrature", s.Quadrature, "must be from 1 to %d", MaxQuadrature)
		}
	case Multiscale, RealNVP:
		const paperOnly = "applies to --map paper, not to --map %s"
		switch {
		case s.Ordering != "":
			return fault.Flag("ordering", s.Ordering, paperOnly, s.Map)
		case s.Condition != "":
			return fault.Flag("condition", s.Condition, paperOnly, s.Map)
		case s.Quadrature != 0:
			return fault.Flag("quadrature", s.Quadrature, paperOnly, s.Map)
		case s.Map == RealNVP && s.Neighbors != "":
			return fault.Flag("neighbors", s.Neighbors, "does not apply to --map realnvp")
		case s.Map == Multiscale && (s.nearest() < 1 || s.nearest() > maxNearest):
			return fault.Flag("neighbors", s.Neighbors, "must be nearest:K with K from 1 to %d for --map multiscale", maxNearest)
		}
	default:
		return unknownMap(s.Map)
	}
	if s.Layers < 1 || s.Layers > MaxLayers {
		return fault.Flag("layers", s.Layers, "must be from 1 to %d", MaxLayers)
	}
	if s.Hidden < 1 || s.Hidden > MaxHidden {
		return fault.Flag("hidden", s.Hidden, "must be from 1 to %d", MaxHidden)
	}
	return nil
}

const (
	maxNearest = 256
	maxField   = 1e6
)

// nearest is the K of "nearest:K", or 0.
func (s Spec) nearest() int {
	digits, ok := strings.CutPrefix(s.Neighbors, "nearest:")
	if k, err := strconv.Atoi(digits); ok && err == nil {
		return k
	}
	return 0
}

// String describes the map in a line.
func (s Spec) String() string {
	net := fmt.Sprintf("%d × %d hidden", s.Layers, s.Hidden)
	switch s.Map {
	case Paper:
		return fmt.Sprintf("paper, %s ordering, neighbors %s, %s context, %s, %d nodes", s.Ordering, s.Neighbors, s.Condition, net, s.Quadrature)
	case Multiscale:
		if s.Taper {
			net += ", tapered"
		}
		if s.Table {
			net += ", tabulated"
		}
		return fmt.Sprintf("multiscale, neighbors %s, %s", s.Neighbors, net)
	}
	return s.Map + ", " + net
}
