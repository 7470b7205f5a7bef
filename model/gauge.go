package model

import (
	"fmt"
	"math/bits"

	"trimap/internal/fault"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/kernels/cpu"
	"trimap/lattice"
	"trimap/model/internal/flux"
)

func anglesOf(t lattice.Theory) (theory.Angles, bool) {
	angles, ok := theories.Of(t).Space().(theory.Angles)
	return angles, ok
}

func realFieldOf(t lattice.Theory) lattice.Action { return theories.Of(t).Space().(lattice.Action) }

func defaultFlux(t lattice.Theory) Spec {
	own := theories.Of(t).Training()
	neighbors := fmt.Sprint("nearest:", own.Neighbors)
	return Spec{Map: Multiscale, Neighbors: neighbors, Layers: own.Layers, Hidden: own.Hidden, Taper: true, Table: true}
}

func (s Spec) fluxSize() flux.Size {
	return flux.Size{Neighbors: s.nearest(), Layers: s.Layers, Hidden: s.Hidden}
}

// suitsGauge refuses what applies to scalar fields alone.
func (s Spec) suitsGauge(t lattice.Theory) error {
	switch {
	case s.Map != Multiscale:
		return fault.Flag("map", s.Map, "draws a scalar field, and --action %s takes --map multiscale", t.Action)
	case !s.Taper:
		return fault.Flag("taper", s.Taper, "applies to a scalar field, not to --action %s", t.Action)
	case !s.Table:
		return fault.Flag("table", s.Table, "applies to a scalar field: the map of --action %s always draws from tables", t.Action)
	}
	return nil
}

func outlineFlux(g theory.Angles, s Spec) *kernels.Outline {
	levels := bits.Len(uint(g.Sites()))
	in := min(2*s.nearest()-1, 2*g.Sites()) + min(s.nearest()-1, 1)*6
	like := &kernels.Multiscale{Nets: []kernels.Net{{In: in, Squares: in, Layers: s.Layers, Hidden: s.Hidden}}, Table: new(kernels.Table)}
	// Three rows for each site and the links take about as much room as three fields.
	return &kernels.Outline{N: 3 * g.Sites(), Weights: 2 * levels * like.Parameters(), Context: float64(in) / 3, Like: like}
}

func (m *Model) drawsFlux() bool {
	p, ok := m.Plan.(*kernels.Multiscale)
	return ok && p.Flux != nil
}

// fluxDensity runs the CPU's kernels on one thread.
func (m *Model) fluxDensity() func(links []float32) []float64 {
	const lanes = 16
	b, err := cpu.New(1, "")
	if err != nil {
		return nil
	}
	// The CPU refuses no plan and no allocation.
	transport, _ := b.Compile(m.Plan, lanes, false)
	weights, _ := b.Alloc(len(m.Weights))
	phi, _ := b.Alloc(kernels.Variables(m.Plan) * lanes)
	out, _ := b.Alloc64(lanes)
	_ = b.Upload(weights, m.Weights)
	return func(links []float32) []float64 {
		logQ := make([]float64, lanes)
		_ = b.Upload(phi, links)
		transport.(kernels.Invertible).LogDensity(out, weights, phi)
		_ = b.Download64(logQ, out)
		return logQ
	}
}

func startFlux(dst, src *Model) error {
	err := needSame(setting{"action", src.Theory.Action, dst.Theory.Action}, setting{"neighbors", src.Spec.Neighbors, dst.Spec.Neighbors},
		setting{"layers", src.Spec.Layers, dst.Spec.Layers}, setting{"hidden", src.Spec.Hidden, dst.Spec.Hidden})
	if err == nil && flux.Inherit(dst.Plan.(*kernels.Multiscale), dst.Weights, src.Plan.(*kernels.Multiscale), src.Weights) == 0 {
		return sharesNothing(dst, src)
	}
	return err
}
