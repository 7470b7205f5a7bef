package validate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/combin"

	"trimap/internal/cases"
	"trimap/internal/testkit"
	"trimap/lattice"
)

// moments gives a ring of any length by its transfer matrix, on a grid that covers
// the wells alone. It has all observables but those of |M|, and is nil if the grid
// would be too large. Each power of Σφ up to the fourth has a matrix of its own.
func moments(a lattice.Action) answer {
	const maxPoints, reach = 120, 30
	w := newWell(a)
	sites := float64(a.Size)
	h := w.spacing(1, 4*a.K)
	var grid []float64
	centre := math.Round(w.minimum / h)
	for i := -maxPoints; i <= maxPoints; i++ {
		// A kink pulls its sites out of their wells, by at most the energy of its bond.
		if x := (centre + float64(i) + 0.5) * h; x > 0 && w.at(x) < reach+min(2*a.K*w.minimum*w.minimum, reach) {
			grid = append(grid, x, -x)
		}
	}
	n := len(grid)
	if n > maxPoints {
		return nil
	}
	link := func(f func(x, y float64) float64) *mat.Dense {
		m := mat.NewDense(n, n, nil)
		m.Apply(func(i, j int, _ float64) float64 {
			x, y := grid[i], grid[j]
			return math.Exp(-a.K/2*(x-y)*(x-y)-w.at(y)) * f(x, y)
		}, m)
		return m
	}
	var step [5]*mat.Dense
	for k := range step {
		step[k] = link(func(_, y float64) float64 { return math.Pow(y, float64(k)) })
	}
	path, rest := slices.Clone(step[:]), step[0]
	for range a.Size - 1 {
		rest = path[0]
		for k := len(path) - 1; k >= 0; k-- {
			sum := mat.NewDense(n, n, nil)
			for j := 0; j <= k; j++ {
				var term mat.Dense
				term.Mul(path[j], step[k-j])
				term.Scale(float64(combin.Binomial(k, j)), &term)
				sum.Add(sum, &term)
			}
			path[k] = sum
		}
	}
	z := mat.Trace(path[0])
	onLink := func(f func(x, y float64) float64) float64 {
		var ring mat.Dense
		ring.Mul(rest, link(f))
		return mat.Trace(&ring) / z
	}
	summed := func(x float64) testkit.Value { return testkit.Value{Mean: x, Error: 1e-14 * math.Abs(x)} }
	m2 := mat.Trace(path[2]) / z
	energy := onLink(func(x, y float64) float64 { return a.K/2*(x-y)*(x-y) + w.at(y) })
	return answer{
		lattice.ActionDensity: rounded(w.depth + energy),
		lattice.ChiTwoPoint:   summed(m2 / sites),
		lattice.Binder:        summed(1 - mat.Trace(path[4])/z/(3*m2*m2)),
		lattice.Phi2:          summed(onLink(func(_, y float64) float64 { return y * y })),
		lattice.Virial:        rounded(1),
		logZ:                  rounded(math.Log(z) + sites*(math.Log(h)-w.depth)),
	}
}

// free gives a theory with λ = 0, in which M is Gaussian.
func free(t lattice.Theory) answer {
	a := cases.ActionOf(t)
	chi := 1 / (2 * a.A)
	n := float64(a.Sites())
	phi2 := 0.0
	for site := range a.Sites() {
		energy := 2 * a.A
		for _, k := range a.Coords(site) {
			energy += 4 * a.K * math.Pow(math.Sin(math.Pi*float64(k)/float64(a.Size)), 2)
		}
		phi2 += 1 / (n * energy)
	}
	return answer{
		lattice.ActionDensity: {Mean: 0.5}, lattice.AbsMagnetization: {Mean: math.Sqrt(2 / math.Pi * chi / n)},
		lattice.ChiAbs: {Mean: (1 - 2/math.Pi) * chi}, lattice.ChiTwoPoint: {Mean: chi}, lattice.Binder: {},
		lattice.Phi2: {Mean: phi2}, lattice.Virial: {Mean: 1}, logZ: {Mean: testkit.FreeLogZ(t)},
	}
}
