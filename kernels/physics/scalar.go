package physics

import (
	"cmp"

	"trimap/kernels"
	"trimap/lattice"
)

// scalar is a scalar theory on a backend that has its kernels.
type scalar struct {
	backend      kernels.Backend
	general      kernels.Scalars // nil for a backend that has plain φ⁴ alone
	action       lattice.Action
	batch        int
	sums, slices kernels.Buffer
	host         []float64 // a copy of sums
}

func newScalar(b kernels.Backend, a lattice.Action, batch int, h *holdings) theory {
	s := &scalar{backend: b, action: a, batch: batch, host: make([]float64, a.NumSums()*batch)}
	if general, ok := b.(kernels.Scalars); ok && general.Supports(a) {
		s.general = general
	} else if !a.Plain() {
		return nil
	}
	s.sums, s.slices = h.take(b, b.Alloc64, len(s.host)), h.take(b, b.Alloc64, a.Slices()*batch)
	return s
}

func (s *scalar) evaluate(phi kernels.Buffer) {
	if s.general != nil {
		s.general.Sums(s.sums, phi, s.action, s.batch)
	} else {
		s.backend.Measure(s.sums, phi, s.action.Lattice, s.batch)
	}
}

func (s *scalar) actions(dst []float64) error {
	err := s.backend.Download64(s.host, s.sums)
	for i := range dst {
		dst[i] = s.action.Value(s.action.Read(s.host, i, s.batch))
	}
	return err
}

func (s *scalar) loss(out, logDet, logP kernels.Buffer) {
	s.backend.Loss(out, s.sums, logDet, logP, s.action, s.batch)
}

func (s *scalar) force(grad, phi kernels.Buffer, scale float64) {
	s.backend.Force(grad, phi, s.action, s.batch, scale)
}

func (s *scalar) measure(raw []float64, phi kernels.Buffer) error {
	s.evaluate(phi)
	s.backend.Slices(s.slices, phi, s.action.Lattice, s.batch)
	return cmp.Or(s.backend.Download64(raw[:len(s.host)], s.sums), s.backend.Download64(raw[len(s.host):], s.slices))
}
