package conformance

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/cases"
	"trimap/internal/theories"
	"trimap/internal/theory"
)

// theoryCases are the small instances of every theory in the list.
func theoryCases() (all []Case) {
	for _, c := range cases.All() {
		all = append(all, ifOffered[theory.Compiler](against(c.Name, func(s *session) { compute(s, c) })))
	}
	return all
}

// compute runs each kernel twice, so that stale workspace shows.
func compute(s *session, c cases.Case) {
	compiled, err := s.Backend.(theory.Compiler).CompileTheory(theories.Of(c.Theory), c.Batch)
	must(err)
	if compiled == nil { // The theory has no kernels of its own for this device.
		return
	}
	defer compiled.Free()
	d := theories.Declare(c.Theory)
	for _, width := range []float64{0.4, 2} {
		x := s.upload(s.normals(d.Variables()*c.Batch, width))
		action, grad, raw := s.noise64(c.Batch), s.noise(x.Len()), s.noise64(d.Raw*c.Batch)
		compiled.Action(action, x)
		compiled.Force(grad, x, 0.7)
		compiled.Measure(raw, x)
		s.expect("action", s.download64(action), c.Tolerance)
		s.expect("force", s.download(grad), c.Tolerance)
		for i, row := range slices.Collect(slices.Chunk(s.download64(raw), c.Batch)) {
			// A sum that is exactly 0, such as a loop around a whole torus, has no relative error.
			floats.AddConst(1, row)
			s.expect(fmt.Sprint("raw sum ", i), row, c.Tolerance)
		}
	}
}
