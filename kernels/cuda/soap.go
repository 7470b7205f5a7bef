//go:build trimapcuda

package cuda

import (
	"trimap/internal/simd"
	"trimap/kernels"
)

// soap launches the kernel of src/soap.cuh.
type soap struct {
	*workspace
	entries, places, scratch *buffer
	blocks, room             int
}

// soapEntry is an Entry of src/soap.cuh.
type soapEntry struct {
	places, mean                        int
	bases                               [2]int
	rows, firstColumns, columns, copies int32
}

func (b *backend) CompileSOAP(matrices []kernels.Matrix) (kernels.SOAP, error) {
	const rooms, perMultiprocessor = 4, 8
	s := &soap{workspace: &workspace{backend: b}}
	frames, _ := kernels.SOAPState(matrices)
	entries := make([]soapEntry, len(matrices))
	var places [][2]int32
	for i, m := range matrices {
		rows, columns := m.Shape()
		entries[i] = soapEntry{len(places), frames[i].Mean, frames[i].Bases, int32(rows), int32(m.Columns[0]), int32(columns), int32(len(m.Places) / rows)}
		places = append(places, m.Places...)
		side := simd.Round(min(max(rows, columns), kernels.MaxBasis))
		s.room = max(s.room, side*side, simd.Round(rows)*simd.Round(columns))
	}
	s.blocks = min(len(entries), s.slots(perMultiprocessor))
	if s.entries, s.places, s.scratch = table(s.workspace, entries), table(s.workspace, places), s.floats(s.blocks*rooms*s.room); s.err != nil {
		s.Free()
		return nil, s.err
	}
	return s, nil
}

func (s *soap) Step(weights, state, grad, rates, norm2 kernels.Buffer, h kernels.Adam) {
	var first, renews arg
	if h.Step == 1 {
		first = 1
	}
	if kernels.Renews(h.Step) {
		renews = 1
	}
	s.launch(soapStep, s.blocks, 8*warps, ptr(weights), ptr(state), ptr(grad), ptr(rates), ptr(norm2), s.entries.at(0), s.places.at(0), num(s.entries.n),
		s.scratch.at(0), num(s.room), f64(h.Clip), f32(1-h.Beta1), f32(1-h.Beta2), f32(h.Stride()), f32(h.Epsilon), f32(h.LR*h.Decay), first, renews)
}
