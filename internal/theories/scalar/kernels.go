package scalar

import (
	"trimap/internal/realfield"
	"trimap/internal/theory"
	"trimap/kernels"
)

// batch computes the action with the methods of a backend.
type batch struct {
	backend      kernels.Backend
	general      kernels.Scalars // nil for a backend that has plain φ⁴ alone
	action       realfield.Action
	size         int
	sums, slices kernels.Buffer
	host         []float64 // a copy of sums
}

func (s *scalar) Compile(h *theory.Holdings, size int) theory.Batch {
	a := s.action
	b := &batch{backend: h.Backend, action: a, size: size, host: make([]float64, a.NumSums()*size)}
	if general, ok := h.Backend.(kernels.Scalars); ok && general.Supports(a) {
		b.general = general
	} else if !a.Plain() {
		return nil
	}
	b.sums = h.Alloc64(len(b.host))
	b.slices = h.Alloc64(a.Slices() * size)
	return b
}

func (b *batch) Evaluate(phi kernels.Buffer) {
	if b.general != nil {
		b.general.Sums(b.sums, phi, b.action, b.size)
	} else {
		b.backend.Measure(b.sums, phi, b.action.Lattice, b.size)
	}
}

func (b *batch) Actions(dst []float64) error {
	err := b.backend.Download64(b.host, b.sums)
	for i := range dst {
		dst[i] = b.action.Value(b.action.Read(b.host, i, b.size))
	}
	return err
}

func (b *batch) Loss(out, logDet, logP kernels.Buffer) {
	b.backend.Loss(out, b.sums, logDet, logP, b.action, b.size)
}

func (b *batch) Force(grad, phi kernels.Buffer, scale float64) {
	b.backend.Force(grad, phi, b.action, b.size, scale)
}

func (b *batch) Measure(raw []float64, phi kernels.Buffer) error {
	b.Evaluate(phi)
	b.backend.Slices(b.slices, phi, b.action.Lattice, b.size)
	if err := b.backend.Download64(raw[:len(b.host)], b.sums); err != nil {
		return err
	}
	return b.backend.Download64(raw[len(b.host):], b.slices)
}
