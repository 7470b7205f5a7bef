package model

import (
	"fmt"
	"math/bits"

	"trimap/internal/fault"
	"trimap/internal/multiscale"
	"trimap/kernels"
	"trimap/lattice"
)

// defaultMultiscale sizes the context to reach about as far in any dimension.
// What it leaves out costs a little at every site, so it grows slowly with L.
func defaultMultiscale(t lattice.Theory) Spec {
	doublings := max(bits.Len(uint(t.Size-1))-5, 0) // past L = 32
	neighbors := [...]int{1: 2, 2: 24 + 6*doublings, 3: 64, 4: 96}[t.Dim]
	hidden := 16
	if t.Lattice().Sites() > 256 {
		hidden = 24
	}
	return Spec{Map: Multiscale, Neighbors: fmt.Sprint("nearest:", neighbors), Layers: 3, Hidden: hidden}
}

func (s Spec) multiscaleSize() multiscale.Size {
	return multiscale.Size{Neighbors: s.nearest(), Layers: s.Layers, Hidden: s.Hidden}
}

func newMultiscale(t lattice.Theory, s Spec, seed uint64) *Model {
	plan := multiscale.NewPlan(t.Lattice(), s.multiscaleSize())
	weights, rates := multiscale.Start(t.Canonical(), plan, seed)
	return &Model{Theory: t, Spec: s, Plan: plan, Weights: weights, Rates: rates}
}

func (m *Model) multiscale() multiscale.Map {
	return multiscale.Map{Lattice: m.Theory.Lattice(), Plan: m.Plan.(*kernels.Multiscale), Weights: m.Weights}
}

// startMultiscale needs one spelling of the action, since the weights carry the
// unit of φ.
func startMultiscale(dst, src *Model) error {
	err := needSame(setting{"action", src.Theory.Action, dst.Theory.Action}, setting{"layers", src.Spec.Layers, dst.Spec.Layers})
	if err != nil {
		return err
	}
	if src.Spec.nearest() > dst.Spec.nearest() || src.Spec.Hidden > dst.Spec.Hidden {
		return fault.Input("--init: the model has --neighbors %s --hidden %d, and this run has %s and %d; it needs at least as many",
			src.Spec.Neighbors, src.Spec.Hidden, dst.Spec.Neighbors, dst.Spec.Hidden)
	}
	if multiscale.Inherit(dst.multiscale(), src.multiscale(), src.Spec.nearest()) == 0 {
		return fault.Input("--init: the model, at --size %d, shares no network with a map at --size %d; leave --init out",
			src.Theory.Size, dst.Theory.Size)
	}
	return nil
}

func estimateMultiscale(t lattice.Theory, s Spec) int64 {
	return multiscale.EstimateParameters(t.Lattice(), s.multiscaleSize())
}
