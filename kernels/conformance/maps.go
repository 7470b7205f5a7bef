package conformance

import (
	"errors"
	"math"
	"slices"

	"trimap/kernels"
	"trimap/kernels/internal/testplan"
	"trimap/lattice"
)

// These errors are allowed after a whole map in float32, and after its gradient.
const (
	forward  = 2e-5
	backward = 2e-4
)

// allowed gives those errors for a map that is compiled for training. A kernels.Narrow
// backend gets, if that is more, 8 and 32 times its rounding of one factor.
func (s *session) allowed(plan kernels.Plan) (inMap, inGradient float64) {
	rounding := 0.0
	if b, ok := s.Backend.(kernels.Narrow); ok {
		rounding = math.Ldexp(1, -b.TrainingBits(plan))
	}
	return max(forward, 8*rounding), max(backward, 32*rounding)
}

func mapCases() (cases []Case) {
	coupling := func(dim, size, couplings, layers, hidden int) kernels.Plan {
		l := lattice.Lattice{Dim: dim, Size: size}
		return &kernels.Coupling{Lattice: l, Couplings: couplings, Layers: layers, Hidden: hidden}
	}
	for _, c := range []struct {
		name  string
		plan  kernels.Plan
		batch int
	}{
		{"rectified/smallest", testplan.Rectified(2, 1, 1, 1, 1, false), 1},
		{"rectified/odd", testplan.Rectified(9, 4, 2, 7, 3, false), 19},
		{"rectified/paper-networks", testplan.Rectified(3, 16, 3, 64, 15, false), 5},
		{"rectified/large-batch", testplan.Rectified(4, 2, 2, 17, 2, false), 150},
		{"rectified/whole-groups", testplan.Rectified(4, 2, 3, 48, 2, true), 100},
		{"rectified/wide", testplan.Rectified(3, 2, 2, 131, 2, true), 3},
		{"rectified/deep", testplan.Rectified(4, 3, 6, 5, 4, true), 33},
		{"rectified/field", testplan.Rectified(13, 5, 2, 9, 3, true), 70},
		{"rectified/dense", testplan.Rectified(90, 90, 1, 3, 2, true), 2},
		{"rectified/many-nodes", testplan.Rectified(3, 2, 1, 4, 70, false), 4},
		{"coupling/smallest", coupling(1, 2, 1, 1, 1), 1},
		{"coupling/odd", coupling(2, 3, 3, 2, 5), 19},
		{"coupling/eight-layers", coupling(2, 4, 8, 2, 8), 3},
		{"coupling/large-batch", coupling(2, 2, 2, 1, 4), 70},
		{"coupling/wide", coupling(1, 5, 2, 2, 67), 2},
		{"coupling/3d", coupling(3, 3, 2, 1, 3), 2},
		{"coupling/4d", coupling(4, 2, 2, 2, 2), 2},
		{"multiscale/smallest", testplan.Multiscale(2, 1, 1, kernels.Net{In: 1, Layers: 1, Hidden: 1}), 1},
		{"multiscale/odd", testplan.Multiscale(23, 2, 2, kernels.Net{In: 5, Layers: 2, Hidden: 7, Squares: 3}), 19},
		{"multiscale/usual", testplan.Multiscale(64, 3, 3, kernels.Net{In: 24, Layers: 2, Hidden: 32, Squares: 12}), 4},
		{"multiscale/large-batch", testplan.Multiscale(12, 3, 4, kernels.Net{In: 4, Layers: 3, Hidden: 6}), 150},
		{"multiscale/wide", testplan.Multiscale(7, 2, 9, kernels.Net{In: 3, Layers: 2, Hidden: 83}), 3},
		{"multiscale/dense", testplan.Multiscale(130, 2, 1, kernels.Net{In: 90, Layers: 1, Hidden: 3, Squares: 37}), 2},
		{"multiscale/many-pairs", testplan.Multiscale(6, 11, 1, kernels.Net{In: 1, Layers: 4, Hidden: 2}), 9},
		{"multiscale/independent-waves", star(), 135},
		{"multiscale/many-terms", testplan.Multiscale(4, 1, 33, kernels.Net{In: 2, Layers: 1, Hidden: 5}), 6},
	} {
		cases = append(cases, mapCase(c.name, c.plan, c.batch))
	}
	return append(cases, against("rectified/extreme", extremeRectified), against("multiscale/deep-wells", deepWells),
		ifOffered[kernels.Preconditioner](against("multiscale/frozen-waves", frozenWaves)),
		ifOffered[kernels.Preconditioner](against("soap", soap)))
}

// mapCase checks a map with random weights, and its gradient.
func mapCase(name string, plan kernels.Plan, batch int) Case {
	return against(name, func(s *session) { transport(s, plan, testplan.Weights(plan), batch) })
}

// ifOffered lets a backend pass that does not offer what the case tests.
func ifOffered[Optional any](c Case) Case {
	return Case{c.Name, func(b kernels.Backend) error {
		if _, ok := b.(Optional); !ok {
			return nil
		}
		return c.Run(b)
	}}
}

func frozenWaves(s *session) {
	p := testplan.Multiscale(40, 2, 2, kernels.Net{In: 5, Layers: 2, Hidden: 4, Squares: 5})
	for i := range p.Waves {
		p.Waves[i].Frozen = i%3 == 1
	}
	transport(s, p, testplan.Weights(p), 21)
}

// soap takes steps before, in and between renewals, and one that must change nothing. Its
// matrices have two blocks, a partial copy, a single row, and a side too long for a basis.
func soap(s *session) {
	matrices, n := []kernels.Matrix{{Rows: 19}, {Rows: 1}, {Rows: 3}, {Rows: 1}, {Rows: kernels.MaxBasis + 3}}, 0
	block := func(rows, columns int) kernels.Linear {
		n += rows * columns
		return kernels.Linear{Offset: n - rows*columns, In: rows, Out: columns}
	}
	for i, columns := range [][2]int{{14, 5}, {1}, {4}, {2}, {6}} {
		matrices[i].AddCopy(block(matrices[i].Rows, columns[0]), block(matrices[i].Rows, columns[1]), nil)
	}
	matrices[0].AddCopy(block(4, 14), block(4, 5), []int{7, -1, 18, 0})
	optimizer, err := s.Backend.(kernels.Preconditioner).CompileSOAP(matrices)
	must(err)
	defer optimizer.Free()
	_, size := kernels.SOAPState(matrices)
	rates := s.normals(n, 0.2)
	for i := range rates {
		rates[i]++
	}
	weights, state := s.upload(s.normals(n, 0.01)), s.upload(make([]float32, size))
	factors, norm2 := s.upload(rates), s.noise64(1)
	for _, step := range []int{1, 11, 12, 13, 14, 20, 21, 0, 22, 30, 31} {
		// The covariance of a single square gradient is nearly singular, and its basis would
		// turn on the rounding. So the first step, which renews, has none.
		grad := s.upload(s.normals(n, min(math.Abs(float64(step-1)), 1)))
		s.SumSquares(norm2, grad)
		if step == 0 {
			must(s.Upload64(norm2, []float64{math.NaN()}))
		}
		h := kernels.Adam{LR: 0.1, Beta1: 0.8, Beta2: 0.9, Epsilon: 1e-3, Decay: 0.3, Clip: 20, Step: max(step, 1)}
		optimizer.Step(weights, state, grad, factors, norm2, h)
	}
	s.expect("weights", s.download(weights), 1e-4)
	s.expect("state", s.download(state), 1e-4)
}

// star has waves that depend on the root alone, so a backend may run them
// together. Their networks all differ in width, and the last one is unused.
func star() *kernels.Multiscale {
	p := &kernels.Multiscale{Pairs: 1, Terms: 2}
	for hidden := 5; hidden > 0; hidden-- {
		p.Nets = append(p.Nets, kernels.Net{In: 1, Layers: 1, Hidden: hidden})
	}
	for net := range len(p.Nets) - 1 {
		p.Waves = append(p.Waves, kernels.Wave{Net: net, Sites: []int32{int32(net) + 1}, Context: []int32{p.Root}})
	}
	return p
}

// transport runs a map twice over, so that stale workspace or a reduction with
// no fixed order shows, and then once more as the sampler compiles it.
func transport(s *session, plan kernels.Plan, w []float32, batch int) {
	n := plan.Sites() * batch
	weights, z, upstream := s.upload(w), s.noise(n), s.normals(n, 1)
	inMap, inGradient := s.allowed(plan)
	var first []float64
	trainer := s.compile(plan, batch, true)
	for range 2 {
		phi, logDet, grad := s.noise(n), s.noise64(batch), s.noise(len(w))
		trainer.Forward(phi, logDet, weights, z)
		trainer.Backward(grad, s.upload(upstream), weights, z, phi, 0.7)
		gradient := s.download(grad)
		if first != nil && !slices.Equal(first, gradient) {
			must(errors.New("equal inputs gave different gradients"))
		}
		first = gradient
		s.expect("phi", s.download(phi), inMap)
		s.expect("log det", s.download64(logDet), inMap)
	}
	s.expect("gradient", first, inGradient)

	sampler := s.compile(plan, batch, false)
	phi, logDet := s.noise(n), s.noise64(batch)
	sampler.Forward(phi, logDet, weights, z)
	s.expect("sampled phi", s.download(phi), forward)
	s.expect("sampled log det", s.download64(logDet), forward)
}

// extremeRectified drives g to where a naive softplus, or its logarithm,
// overflows or underflows float32.
func extremeRectified(s *session) {
	p := testplan.Rectified(5, 2, 1, 4, 3, false)
	w, offsets := testplan.Weights(p), p.Offsets()
	for site, bias := range []float32{-110, -17, -6, 20, 100} {
		w[offsets[site+1]-1] = bias
	}
	transport(s, p, w, 9)
}

// deepWells gives the root two peaks with almost nothing between them, and
// drives one logarithm past its clamp.
func deepWells(s *session) {
	p := testplan.Multiscale(5, 2, 2, kernels.Net{In: 2, Layers: 1, Hidden: 4})
	w := testplan.Weights(p)
	copy(w, []float32{0, -1, 2, 2.2, -2.5, -2})
	w[p.Layouts()[0].Layers[1].Even.Bias()+1] = -200
	transport(s, p, w, 40)
}
