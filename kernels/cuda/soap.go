//go:build trimapcuda

package cuda

import (
	"trimap/internal/simd"
	"trimap/internal/theory/gpu"
	"trimap/kernels"
)

// soap launches the kernels of src/soap.cuh.
type soap struct {
	*workspace
	entries, places, pieces arg
	work, scratch           *buffer
	entryCount, pieceCount  int
	blocks, room            int
}

// These are an Entry and a Piece of src/soap.cuh.
type (
	soapEntry struct {
		places, work, mean                  int
		bases                               [2]int
		rows, firstColumns, columns, copies int32
	}
	soapPiece struct{ entry, first int32 }
)

func (b *backend) CompileSOAP(matrices []kernels.Matrix) (kernels.SOAP, error) {
	const rooms, perMultiprocessor = 4, 8
	w := &workspace{backend: b}
	s := &soap{workspace: w}
	frames, _ := kernels.SOAPState(matrices)
	entries, work := make([]soapEntry, len(matrices)), 0
	var places [][2]int32
	var pieces []soapPiece
	for i, m := range matrices {
		rows, columns := m.Shape()
		entries[i] = soapEntry{
			len(places), work, frames[i].Mean, frames[i].Bases,
			int32(rows), int32(m.Columns[0]), int32(columns), int32(len(m.Places) / rows),
		}
		places = append(places, m.Places...)
		for first := 0; first < rows*simd.Round(columns); first += gpu.Threads {
			pieces = append(pieces, soapPiece{int32(i), int32(first)})
		}
		side, size := simd.Round(min(max(rows, columns), kernels.MaxBasis)), simd.Round(rows)*simd.Round(columns)
		s.room = max(s.room, side*side, size)
		work += size
	}
	s.entryCount, s.pieceCount = len(entries), len(pieces)
	s.blocks = min(len(entries), s.slots(perMultiprocessor))
	s.entries, s.places, s.pieces = gpu.Table(w, entries), gpu.Table(w, places), gpu.Table(w, pieces)
	s.work, s.scratch = s.floats(work), s.floats(s.blocks*rooms*s.room)
	if s.err != nil {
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
	onCopies := func(k kernel, args ...arg) {
		all := [maxArgs]arg{s.work.at(0), s.entries, s.places, s.pieces, gpu.Int(s.pieceCount), ptr(norm2), ptr(rates)}
		s.Launch(k, s.grid(s.pieceCount), 0, append(all[:7], args...)...)
	}
	onCopies("soap_gather", ptr(grad), gpu.Double(h.Clip))
	s.Launch("soap_step", s.blocks, slabBytes, ptr(s.work), ptr(state), ptr(norm2), s.entries, gpu.Int(s.entryCount),
		ptr(s.scratch), gpu.Int(s.room),
		gpu.Float(1-h.Beta1), gpu.Float(1-h.Beta2), gpu.Float(h.Epsilon), first, renews)
	onCopies("soap_scatter", ptr(weights), gpu.Float(h.Stride()), gpu.Float(h.LR*h.Decay))
}
