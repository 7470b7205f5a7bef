// Package transport says what the engine asks of a transport map. Each map answers from its own folder
// under internal/maps, and the engine sees it through these types alone. The packages below this one
// hold the parts that several maps share.
package transport

import (
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/lattice"
)

// Spec has the very fields of model.Spec, so each can be assigned to the other without a conversion.
type Spec = struct {
	Map        string `json:"map"`
	Ordering   string `json:"ordering,omitempty"`
	Neighbors  string `json:"neighbors,omitempty"`
	Condition  string `json:"condition,omitempty"`
	Layers     int    `json:"layers"`
	Hidden     int    `json:"hidden"`
	Quadrature int    `json:"quadrature,omitempty"`
	Taper      bool   `json:"taper,omitempty"`
	Table      bool   `json:"table,omitempty"`
}

// Model is a model.Model, as a map's folder sees it.
type Model struct {
	Theory         lattice.Theory
	Spec           Spec
	Plan           kernels.Plan
	Weights, Rates []float32
}

// Kind is all that a map's folder offers to the list. It answers what does not depend on the theory.
type Kind struct {
	// Name is the value of --map. Kinds that draw different spaces may share a name, and must then
	// agree on Flags, Check, Describe and Holding.
	Name string
	// Draws reports whether the map can draw a space, and Variables names that space for a user.
	Draws     func(theory.Space) bool
	Variables string

	// Flags names the settings that it reads, besides --layers and --hidden.
	Flags []string
	// Default gives the settings that suit a valid theory. A map without the flag --taper ignores taper.
	Default func(t lattice.Theory, taper bool) Spec
	// Check, unless nil, refuses a value of those Flags that is wrong for every theory.
	Check func(Spec) error
	// Describe, unless nil, lists the settings in a line. networks describes the layers.
	Describe func(s Spec, networks string) string
	// Holding, unless nil, enlarges the settings until a trained map fits into them.
	Holding func(s, trained Spec) Spec

	// SOAP is set if that optimizer applies, so that the map has Matrices.
	SOAP bool
	// Grows is set if a training towards a target should first pass through smaller lattices.
	Grows bool
	// RoughOutline is set if an Outline only guesses the number of weights. The plan itself is then
	// quick to build, and gives the exact number.
	RoughOutline bool
	// Advice tells a user how to get a better map, as the end of a warning.
	Advice string

	Plans
	// New returns the map that a Base describes. It must be quick, since the engine calls it often.
	New func(Base) Map
}

// Map is a kind of map with its settings, for one valid theory. Base answers for what a map does not have.
type Map interface {
	Kind() *Kind
	// Suits refuses settings that cannot serve this theory. All other methods may assume that they do.
	Suits() error

	// Outline gives the rough size of the plan, at once.
	Outline() *kernels.Outline
	// Work counts, at once, the multiplications that one proposal needs and the tables that it draws from.
	Work() (products, tables float64)
	// NewPlan lays the map out.
	NewPlan() (kernels.Plan, error)
	// Start lays it out too, and gives it its first weights. Equal seeds give equal weights.
	Start(seed uint64) (*Model, error)
	// Inherit replaces the first weights of dst, a model of this map, by those of a valid model with
	// the same --map and --dim. It may replace the plan and the settings too.
	Inherit(dst, src *Model) error
	// Describes reports whether a valid plan of this kind is what the settings describe.
	Describes(p kernels.Plan) bool

	// Optimizer gives the default training of a fixed number of steps.
	Optimizer() Optimizer
	// Target says when a training for so many samples should end, if a fixed one would take so many steps.
	Target(samples, steps int) theory.Target
	// Matrices groups the weights for SOAP. It has none for a kernels.Outline.
	Matrices(p kernels.Plan) Matrices

	// Nodes is the size of the quadrature that the map integrates with, or 0 if it has none to tune.
	// A sample calls each site's networks 1 + Nodes times.
	Nodes() int
	// WithNodes returns the plan with a quadrature of another size. Only a map with Nodes is asked.
	WithNodes(p kernels.Plan, nodes int) kernels.Plan
	// LogDensity inverts the map, as model.Model.LogDensity describes. It is nil if the map cannot.
	LogDensity(m *Model) func(configurations []float32) []float64
}

// Optimizer holds a map's defaults for the fields of graph.Options of the same names.
type Optimizer struct {
	theory.Optimizer
	MinLR, WeightDecay, Clip float64
	Warmup                   int
	// SOAP chooses that optimizer in place of AdamW.
	SOAP bool
}

// Matrices are the two passes of a step of SOAP. The first moves the Shared matrices, each of which may be
// a layer of many networks. The second moves the networks' Own, at OwnPace times the learning rate.
type Matrices struct {
	Shared, Own []kernels.Matrix
	OwnPace     float64
}
