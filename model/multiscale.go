package model

import (
	"fmt"
	"math/bits"

	"trimap/internal/fault"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/model/internal/multiscale"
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

func outlineMultiscale(t lattice.Theory, s Spec) *kernels.Outline {
	l := t.Lattice()
	return &kernels.Outline{
		N: l.Sites(), Weights: int(multiscale.EstimateParameters(l, s.multiscaleSize())),
		Context: float64(min(s.nearest(), l.Sites()-1)), Like: new(kernels.Multiscale),
	}
}
