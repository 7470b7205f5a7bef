package conformance

import (
	"fmt"
	"slices"

	"trimap/kernels"
	"trimap/kernels/internal/testplan"
	"trimap/lattice"
)

// quantile is the error allowed in a table's φ. It is that of a float32 probability over the
// density, and so is largest where the density is least.
const quantile = 2e-4

// scalarCases are the actions of a kernels.Scalars backend, and the maps that they need.
func scalarCases() (cases []Case) {
	for i, l := range []lattice.Lattice{
		{Dim: 1, Size: 2}, {Dim: 1, Size: 300}, {Dim: 2, Size: 2, Time: 7}, {Dim: 2, Size: 23, Time: 2},
		{Dim: 2, Size: 6}, {Dim: 2, Size: 9, Time: 40}, {Dim: 3, Size: 3, Time: 5}, {Dim: 4, Size: 3, Time: 2},
	} {
		a := lattice.Action{Lattice: l, K: 1.3, A: -0.7, B: 0.4, H: 0.6, Antiperiodic: i%4 != 2, Polynomial: i%3 != 1}
		if a.Polynomial {
			a.Further = [...]float64{0.3, -0.02, 0.01, 0.002, 0.001}
		}
		name := fmt.Sprintf("action/D=%d,L=%d,T=%d", l.Dim, l.Size, l.Duration())
		cases = append(cases, ifOffered[kernels.Scalars](against(name, func(s *session) { action(s, a, 5+7*i) })))
	}
	rootless := func(sites int, net kernels.Net, uneven bool) *kernels.Multiscale {
		return testplan.Rootless(testplan.Multiscale(sites, 1, 2, net), uneven)
	}
	small := kernels.Net{In: 5, Layers: 2, Hidden: 7, Squares: 3}
	wide := kernels.Net{In: 32, Layers: 1, Hidden: 35, Squares: 12}
	cases = append(cases,
		mapCase("multiscale/flipped", rootless(23, small, false), 19),
		mapCase("multiscale/uneven", rootless(23, small, true), 70),
		mapCase("multiscale/uneven-wide", rootless(60, wide, true), 3))
	for _, c := range []struct {
		name  string
		plan  *kernels.Multiscale
		batch int
	}{
		{"table/smallest", testplan.Tabulated(rootless(2, kernels.Net{In: 1, Layers: 1, Hidden: 1}, true), 2, 0), 1},
		{"table/shallow", testplan.Tabulated(rootless(23, small, false), 37, 1), 19},
		{"table/deep", testplan.Tabulated(rootless(12, small, true), 12, 8), 70},
		{"table/wide", testplan.Tabulated(rootless(60, wide, true), 24, 3), 3},
	} {
		cases = append(cases, against(c.name, func(s *session) { score(s, c.plan, c.batch, slices.Clone) }))
	}
	return cases
}

// score is transport for a map with a scored component, some of whose waves are frozen.
// continuous turns φ into numbers that change little when it does.
func score(s *session, p *kernels.Multiscale, batch int, continuous func(phi []float64) []float64) {
	for i := range p.Waves {
		p.Waves[i].Frozen = i%4 == 3
	}
	n := kernels.Variables(p) * batch
	weights, z, factors := s.upload(testplan.Weights(p)), s.noise(p.Sites()*batch), s.noise(batch)
	for _, train := range []bool{true, false} {
		t := s.compile(p, batch, train)
		for range 2 {
			phi, logDet, lifts, grad := s.noise(n), s.noise64(batch), s.noise64(batch), s.noise(weights.Len())
			t.Forward(phi, logDet, weights, z)
			s.expect("phi", continuous(s.download(phi)), quantile)
			s.expect("log det", s.download64(logDet), quantile)
			if train {
				t.(kernels.Scorer).Lifts(lifts)
				t.(kernels.Scorer).Score(grad, factors, weights, phi)
				s.expect("lifts", s.download64(lifts), quantile)
				s.expect("score", s.download(grad), backward)
			}
		}
	}
}
