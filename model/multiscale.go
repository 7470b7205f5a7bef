package model

import (
	"fmt"
	"math/bits"

	"trimap/internal/fault"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/model/internal/flux"
	"trimap/model/internal/multiscale"
)

// defaultMultiscale sizes the context to reach about as far in any dimension. What it
// leaves out costs a little at every site, so it grows slowly with L, as the networks do.
func defaultMultiscale(t lattice.Theory, taper bool) Spec {
	if _, ok := anglesOf(t); ok {
		s := defaultFlux(t)
		s.Taper = taper
		return s
	}
	sites := t.Lattice().Sites()
	doublings := max((bits.Len(uint(sites-1))+1)/2-5, 0) // of L past 32, in two dimensions
	neighbors, hidden := [...]int{1: 2, 2: 24 + 6*doublings, 3: 64, 4: 96}[t.Dim], 16
	switch {
	case !taper && sites > 256:
		hidden = 24
	case taper && (sites > 1<<12 || t.Dim > 2 && sites > 1000):
		hidden = 32
	}
	if taper && t.Dim == 3 && sites > 1000 {
		neighbors = 96
	}
	return Spec{Map: Multiscale, Neighbors: fmt.Sprint("nearest:", neighbors), Layers: 3, Hidden: hidden, Taper: taper, Table: taper && multiscale.NeedsTable(realFieldOf(t))}
}

// Untapered returns the defaults of the multiscale map with Taper off, whose networks
// are larger throughout. The theory must be valid.
func Untapered(t lattice.Theory) Spec { return defaultMultiscale(t, false) }

// Holding enlarges a multiscale map until a trained one fits into it, for StartFrom.
func (s Spec) Holding(trained Spec) Spec {
	if s.Map == Multiscale && trained.Map == Multiscale {
		s.Neighbors = fmt.Sprint("nearest:", max(s.nearest(), trained.nearest()))
		s.Hidden, s.Taper, s.Table = max(s.Hidden, trained.Hidden), trained.Taper, trained.Table || s.Table && trained.Taper
	}
	return s
}

func (s Spec) multiscaleSize(dim int) multiscale.Size {
	size := multiscale.Size{Neighbors: s.nearest(), Layers: s.Layers, Hidden: s.Hidden, Tabulated: s.Table}
	if s.Taper {
		size.Fine = size.Neighbors
	}
	if s.Taper && dim == 2 { // where the finest level is screened far better than the others
		size.Fine = max(24, 4*size.Neighbors/5)
	}
	return size
}

func (m *Model) multiscale() multiscale.Map {
	return multiscale.Map{Theory: multiscale.TheoryOf(m.Theory), Plan: m.Plan.(*kernels.Multiscale), Weights: m.Weights, Rates: m.Rates}
}

// Matrices lists the weights of a multiscale map for kernels.SOAP. The networks of a
// tapered map's level move together, by the shared matrices, and then each by its own.
func (m *Model) Matrices() (shared, own []kernels.Matrix) {
	p, ok := m.Plan.(*kernels.Multiscale)
	if m.drawsFlux() {
		return flux.Matrices(p)
	} else if ok {
		return multiscale.Matrices(multiscale.TheoryOf(m.Theory), p, m.Spec.Taper)
	}
	return nil, nil
}

// startMultiscale needs one spelling of the action, since the weights carry the
// unit of φ.
func startMultiscale(dst, src *Model) error {
	err := needSame(setting{"action", src.Theory.Action, dst.Theory.Action}, setting{"layers", src.Spec.Layers, dst.Spec.Layers})
	if err != nil {
		return err
	}
	if fitting := dst.Spec.Holding(src.Spec); dst.Spec == defaultMultiscale(dst.Theory, true) && fitting != dst.Spec {
		larger, err := New(dst.Theory, fitting, 1)
		if err != nil {
			return err
		}
		*dst = *larger
	}
	if src.Spec.nearest() > dst.Spec.nearest() || src.Spec.Hidden > dst.Spec.Hidden {
		return fault.Input("--init: the model has --neighbors %s --hidden %d, and this run has %s and %d; it needs at least as many",
			src.Spec.Neighbors, src.Spec.Hidden, dst.Spec.Neighbors, dst.Spec.Hidden)
	}
	if src.Spec.Table != dst.Spec.Table {
		return nil // the outputs of the one mean nothing to the other, so the pilot's start stays
	}
	from, l := src.multiscale(), dst.Theory.Lattice()
	if src.Theory.On(l).Reduced() != dst.Theory.On(l).Reduced() || l.Sites() <= from.Sites() || !dst.Spec.Taper || dst.Rates == nil {
		from.Rates = nil // every level has something new to learn
	}
	if multiscale.Inherit(dst.multiscale(), from) == 0 {
		return sharesNothing(dst, src)
	}
	return nil
}

func sharesNothing(dst, src *Model) error {
	return fault.Input("--init: the model, at --size %d, shares no network with a map at --size %d; leave --init out", src.Theory.Size, dst.Theory.Size)
}

func outlineMultiscale(t lattice.Theory, s Spec) *kernels.Outline {
	l := t.Lattice()
	return &kernels.Outline{
		N: l.Sites(), Weights: int(multiscale.EstimateParameters(multiscale.TheoryOf(t), s.multiscaleSize(t.Dim))),
		Context: float64(min(s.nearest(), l.Sites()-1)), Like: multiscale.Typical(l, s.multiscaleSize(t.Dim)),
	}
}
