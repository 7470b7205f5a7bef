package conformance

import (
	"math"

	"trimap/kernels"
	"trimap/kernels/internal/testplan"
	"trimap/lattice"
)

// fluxCases check the map of a gauge field.
func fluxCases() (cases []Case) {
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
		plan := testplan.Flux(lattice.Lattice{Dim: 2, Size: c.size, Time: c.time}, c.net, c.bins)
		script := func(s *session) { score(s, plan, c.batch, phases) }
		cases = append(cases, against("flux/"+c.name, script))
	}
	return cases
}

// phases returns the cosine and the sine of each angle, which do not jump at ±π.
func phases(angles []float64) (all []float64) {
	for _, angle := range angles {
		all = append(all, math.Cos(angle), math.Sin(angle))
	}
	return all
}
