package conformance

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/kernels"
	"trimap/kernels/internal/testplan"
	"trimap/lattice"
)

// Errors allowed in sums over float32 angles, and in what follows from D⁻¹, which magnifies them.
const (
	angular = 2e-6
	inverse = 1e-4
)

// gaugeCases are those of a kernels.Gauges backend.
func gaugeCases() (cases []Case) {
	add := func(name string, script func(*session)) {
		cases = append(cases, ifOffered[kernels.Gauges](against(name, script)))
	}
	for _, c := range []struct {
		size, time, batch int
		kappa             float64 // or −1 without fermions
	}{
		{2, 2, 1, -1}, {3, 5, 19, -1}, {23, 2, 70, -1}, {17, 20, 5, -1},
		{2, 2, 1, 0.276}, {3, 3, 9, 0}, {4, 4, 19, 0.276}, {2, 7, 3, 0.2}, {5, 3, 37, 0.3}, {8, 10, 2, 0.276},
	} {
		g := lattice.Gauge{Lattice: lattice.Lattice{Dim: 2, Size: c.size, Time: c.time}, Beta: 1.7, Kappa: max(c.kappa, 0), Fermions: c.kappa >= 0}
		add(fmt.Sprintf("%s/L=%d,T=%d", map[bool]string{false: "u1", true: "schwinger"}[g.Fermions], c.size, c.time), func(s *session) { gauge(s, g, c.batch) })
	}
	for _, c := range []struct {
		name                    string
		size, time, bins, batch int
		net                     kernels.Net
	}{
		{"smallest", 2, 2, 2, 1, kernels.Net{In: 1, Layers: 1, Hidden: 1}},
		{"odd", 3, 5, 47, 19, kernels.Net{In: 5, Layers: 2, Hidden: 7, Squares: 3}},
		{"large-batch", 4, 2, 9, 70, kernels.Net{In: 2, Layers: 1, Hidden: 4, Squares: 2}},
		{"wide", 9, 8, 20, 3, kernels.Net{In: 40, Layers: 2, Hidden: 35, Squares: 12}},
	} {
		add("flux/"+c.name, func(s *session) {
			score(s, testplan.Flux(lattice.Lattice{Dim: 2, Size: c.size, Time: c.time}, c.net, c.bins), c.batch)
		})
	}
	return cases
}

// gauge runs each kernel twice, so that stale workspace shows.
func gauge(s *session, g lattice.Gauge, batch int) {
	compiled, err := s.Backend.(kernels.Gauges).CompileGauge(g, batch)
	must(err)
	defer compiled.Free()
	n, tolerance := 2*g.Sites()*batch, angular
	if g.Fermions {
		tolerance = inverse
	}
	for _, width := range []float64{0.4, 2} {
		links, action, grad, raw := s.upload(s.normals(n, width)), s.noise64(batch), s.noise(n), s.noise64(g.Raw()*batch)
		compiled.Action(action, links)
		compiled.Force(grad, links, 0.7)
		compiled.Measure(raw, links)
		s.expect("action", s.download64(action), tolerance)
		s.expect("force", s.download(grad), tolerance)
		for i, row := range slices.Collect(slices.Chunk(s.download64(raw), batch)) {
			floats.AddConst(1, row) // a loop around a whole torus sums to 0, which has no relative error
			s.expect(fmt.Sprint("raw sum ", i), row, tolerance)
		}
	}
}

// phases returns the cosine and the sine of each angle, which do not jump at ±π.
func phases(angles []float64) (all []float64) {
	for _, angle := range angles {
		all = append(all, math.Cos(angle), math.Sin(angle))
	}
	return all
}
