package conformance

import (
	"fmt"
	"math"

	"trimap/internal/philox"
	"trimap/kernels"
	"trimap/lattice"
)

// These errors are allowed after a few float32 operations, and after float64 sums.
const (
	single = 2e-6
	double = 1e-12
)

func fieldCases() (cases []Case) {
	cases = append(cases, against("buffers", buffers))
	for _, c := range []struct{ dim, size, batch int }{
		{1, 2, 1}, {1, 37, 17}, {2, 2, 16}, {2, 5, 33}, {2, 8, 300}, {2, 23, 3}, {3, 3, 64}, {4, 3, 7},
	} {
		a := lattice.Action{Lattice: lattice.Lattice{Dim: c.dim, Size: c.size}, K: 1.3, A: -0.7, B: 0.4}
		shape := fmt.Sprintf("D=%d,L=%d,B=%d", c.dim, c.size, c.batch)
		cases = append(cases,
			against("normal/"+shape, func(s *session) { normal(s, a.Sites(), c.batch) }),
			against("action/"+shape, func(s *session) { action(s, a, c.batch) }))
	}
	for _, n := range []int{1, 15, 1000, 70001} {
		cases = append(cases, against(fmt.Sprintf("adamw/n=%d", n), func(s *session) { adamW(s, n) }))
	}
	return cases
}

func buffers(s *session) {
	fresh := s.held.Alloc(37)
	must(s.held.Err)
	must(s.Upload(fresh, s.normals(5, 1)))
	s.expect("partly filled", s.download(fresh), 0)
	head := make([]float32, 3)
	must(s.Download(head, fresh))
	s.expect("head", widen(head), 0)
	s.expect("float64", s.download64(s.upload64([]float64{math.Pi, -1e100})), 0)
}

func normal(s *session, sites, batch int) {
	z, logP := s.noise(sites*batch), s.noise64(batch)
	// The second draw carries into the counter's high word within the batch.
	for _, d := range []kernels.Draw{
		{Seed: 1, Stream: philox.Train, Scale: 1},
		{Seed: 0xfedcba9876543210, Stream: philox.Propose, First: 3<<32 - 2, Scale: 1.25},
	} {
		s.Normal(z, logP, sites, batch, d)
		s.expect("z", s.download(z), single)
		s.expect("log p", s.download64(logP), single)
	}
}

func action(s *session, a lattice.Action, batch int) {
	phi := s.noise(a.Sites() * batch)
	sums, slices := s.noise64(a.NumSums()*batch), s.noise64(a.Slices()*batch)
	grad, loss := s.noise(phi.Len()), s.noise64(kernels.LossLen)
	if a.Plain() {
		s.Measure(sums, phi, a.Lattice, batch)
	} else {
		s.Backend.(kernels.Scalars).Sums(sums, phi, a, batch)
	}
	s.Slices(slices, phi, a.Lattice, batch)
	s.Force(grad, phi, a, batch, 0.3)
	s.Loss(loss, sums, s.noise64(batch), s.noise64(batch), a, batch)
	s.expect("sums", s.download64(sums), double)
	s.expect("slices", s.download64(slices), double)
	s.expect("force", s.download(grad), single)
	for i, v := range s.download64(loss) {
		s.expect(fmt.Sprint("loss ", i), []float64{v}, 100*double)
	}
}

func adamW(s *session, n int) {
	weights, rates, norm2 := s.noise(n), s.noise(n), s.noise64(1)
	m, v := s.upload(make([]float32, n)), s.upload(make([]float32, n))
	for step, clip := range []float64{0, 1e-3, 1e6, 0, 0} {
		g := s.normals(n, 0.1)
		if step >= 3 { // these steps must change nothing
			g[n/2] = float32([]float64{math.NaN(), math.Inf(1)}[step-3])
		}
		grad := s.upload(g)
		s.SumSquares(norm2, grad)
		s.AdamW(weights, m, v, grad, rates, norm2,
			kernels.Adam{LR: 0.1, Beta1: 0.9, Beta2: 0.99, Epsilon: 1e-4, Decay: 0.05, Clip: clip, Step: step + 1})
		if step < 3 {
			s.expect("norm²", s.download64(norm2), single)
		}
		s.expect("weights", s.download(weights), single)
		s.expect("m", s.download(m), single)
		s.expect("v", s.download(v), single)
	}
}
