// Package flux is the multiscale map of a U(1) gauge field. It draws the topological charge, and then splits
// the flux between ever smaller blocks. Its tables hold the theory without fermions, which convolutions solve,
// and its networks learn what the determinant adds. docs/gauge-map.md explains the construction.
package flux

import (
	"math/bits"

	"trimap/internal/fault"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/internal/transport"
	"trimap/internal/transport/waves"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/lattice"
)

// Kind is this map's line in the list.
var Kind = waves.Complete(transport.Kind{
	Draws: transport.Is[theory.Angles], Variables: "a gauge field", Default: defaultSpec, Plans: plans{},
	New: func(b transport.Base) transport.Map { return fluxMap{waves.Base{Base: b}} },
})

func defaultSpec(t lattice.Theory, taper bool) transport.Spec {
	own := theories.Of(t).Training()
	return transport.Spec{
		Map: waves.Name, Neighbors: waves.Nearest(own.Neighbors), Layers: own.Layers, Hidden: own.Hidden,
		Taper: taper, Table: true,
	}
}

type fluxMap struct{ waves.Base }

func (m fluxMap) Suits() error {
	action := m.Theory.Action
	switch {
	case !m.Spec.Taper:
		return fault.Flag("taper", false, "applies to a scalar field, not to --action %s", action)
	case !m.Spec.Table:
		return fault.Flag("table", false,
			"applies to a scalar field: the map of --action %s always draws from tables", action)
	}
	return nil
}

func (m fluxMap) Outline() *kernels.Outline {
	const globalInputs = 6 // Q and the two holonomies give two each.
	neighbors := waves.Neighbors(m.Spec)
	in := min(2*neighbors-1, 2*m.Sites())
	if neighbors > 1 {
		in += globalInputs
	}
	net := kernels.Net{In: in, Squares: in, Layers: m.Spec.Layers, Hidden: m.Spec.Hidden}
	like := &kernels.Multiscale{Nets: []kernels.Net{net}, Table: new(kernels.Table)}
	levels := bits.Len(uint(m.Sites()))
	// Three rows for each site and the links take about as much room as three fields.
	return &kernels.Outline{
		N: 3 * m.Sites(), Weights: 2 * levels * like.Parameters(), Context: float64(in) / 3, Like: like,
	}
}

func (m fluxMap) Work() (products, tables float64)           { return m.WorkOf(m.Outline()) }
func (m fluxMap) NewPlan() (kernels.Plan, error)             { return m.build().plan, nil }
func (m fluxMap) Matrices(p kernels.Plan) transport.Matrices { return m.MatricesOf(p, families) }

// LogDensity runs the CPU's kernels on one thread.
func (fluxMap) LogDensity(m *transport.Model) func(links []float32) []float64 {
	const lanes = 16
	b, err := cpu.New(1, "")
	if err != nil {
		return nil
	}
	// The CPU refuses no plan and no allocation.
	compiled, _ := b.Compile(m.Plan, lanes, false)
	weights, _ := b.Alloc(len(m.Weights))
	phi, _ := b.Alloc(kernels.Variables(m.Plan) * lanes)
	out, _ := b.Alloc64(lanes)
	_ = b.Upload(weights, m.Weights)
	return func(links []float32) []float64 {
		logQ := make([]float64, lanes)
		_ = b.Upload(phi, links)
		compiled.(kernels.Invertible).LogDensity(out, weights, phi)
		_ = b.Download64(logQ, out)
		return logQ
	}
}
