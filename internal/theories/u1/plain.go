package u1

import (
	"math"
	"math/cmplx"

	"trimap/internal/geometry"
	"trimap/internal/theories/u1/gauge"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// The plain loops treat D as a dense matrix.

// around visits the links of a rectangle, anticlockwise from a site.
func (g u1) around(site, width, height int, visit func(link int, sign float64)) {
	link := func(mu, x, t int) int { return mu*g.Sites() + g.Shift(site, geometry.Vector{x, t}) }
	for x := range width {
		visit(link(0, x, 0), 1)
		visit(link(0, x, height), -1)
	}
	for t := range height {
		visit(link(1, width, t), 1)
		visit(link(1, 0, t), -1)
	}
}

// loop is a rectangle's angle, between −π and π.
func (g u1) loop(links []float64, site, width, height int) (angle float64) {
	g.around(site, width, height, func(link int, sign float64) { angle += sign * links[link] })
	return math.Remainder(angle, 2*math.Pi)
}

func (g u1) versines(links []float64, width, height int) (sum float64) {
	for site := range g.Sites() {
		sum += 1 - math.Cos(g.loop(links, site, width, height))
	}
	return sum
}

// staples is the gradient of −Σ cos F.
func (g u1) staples(links []float64) []float64 {
	gradient := make([]float64, len(links))
	for site := range g.Sites() {
		sin := math.Sin(g.loop(links, site, 1, 1))
		g.around(site, 1, 1, func(link int, sign float64) { gradient[link] += sign * sin })
	}
	return gradient
}

// hops visits the terms of D off its diagonal. Each is proportional to exp(i·way·θ) of a link.
func (g u1) hops(links []float64, visit func(row, column int, term complex128, link int, way float64)) {
	pauli := [2][2][2]complex128{{{0, 1}, {1, 0}}, {{0, -1i}, {1i, 0}}}
	for link, angle := range links {
		var step geometry.Vector
		mu, x := link/g.Sites(), link%g.Sites()
		step[mu] = 1
		y, size := g.Shift(x, step), -g.Kappa
		if g.Wraps(x, step) {
			size = -size
		}
		for a := range 2 {
			for b := range 2 {
				one := complex(float64(1-(a^b)), 0)
				visit(2*x+a, 2*y+b, (one-pauli[mu][a][b])*cmplx.Rect(size, angle), link, 1)
				visit(2*y+a, 2*x+b, (one+pauli[mu][a][b])*cmplx.Rect(size, -angle), link, -1)
			}
		}
	}
}

// dirac returns D as the real matrix [Re −Im; Im Re], whose determinant is |det D|².
func (g u1) dirac(links []float64) *mat.Dense {
	n := 2 * g.Sites()
	d := mat.NewDense(2*n, 2*n, nil)
	add := func(row, column int, x float64) { d.Set(row, column, d.At(row, column)+x) }
	for i := range 2 * n {
		add(i, i, 1)
	}
	g.hops(links, func(row, column int, term complex128, _ int, _ float64) {
		add(row, column, real(term))
		add(n+row, n+column, real(term))
		add(n+row, column, imag(term))
		add(row, n+column, -imag(term))
	})
	return d
}

// sign is that of det D. σ₃D is Hermitian, and σ₃ has V negative eigenvalues.
func (g u1) sign(links []float64) float64 {
	d, n := g.dirac(links), 4*g.Sites()
	for row := 1; row < n; row += 2 {
		floats.Scale(-1, d.RawRowView(row))
	}
	var spectrum mat.EigenSym
	if !spectrum.Factorize(mat.NewSymDense(n, d.RawMatrix().Data), false) {
		return math.NaN()
	}
	// The real matrix has each eigenvalue twice.
	negative := floats.Count(func(x float64) bool { return x < 0 }, spectrum.Values(nil)) / 2
	return float64(1 - 2*((negative+g.Sites())%2))
}

// invert returns ln |det D|² and D⁻¹.
func (g u1) invert(links []float64) (logDet float64, inverse func(row, column int) complex128) {
	d, n := g.dirac(links), 2*g.Sites()
	logDet, _ = mat.LogDet(d)
	var z mat.Dense
	_ = z.Inverse(d) // it only warns of the condition number
	return logDet, func(row, column int) complex128 { return complex(z.At(row, column), z.At(n+row, column)) }
}

// pulls is the gradient of −ln |det D|², which is −2 Re Tr D⁻¹ ∂D.
func (g u1) pulls(links []float64, inverse func(row, column int) complex128) []float64 {
	gradient := make([]float64, len(links))
	g.hops(links, func(row, column int, term complex128, link int, way float64) {
		gradient[link] -= 2 * real(complex(0, way)*term*inverse(column, row))
	})
	return gradient
}

func (g u1) Action(links []float64) float64 {
	logDet := 0.0
	if g.Fermions {
		logDet, _ = g.invert(links)
	}
	return g.Beta*(g.versines(links, 1, 1)-float64(g.Sites())) - logDet
}

func (g u1) Force(dst, links []float64) {
	floats.ScaleTo(dst, g.Beta, g.staples(links))
	if g.Fermions {
		_, inverse := g.invert(links)
		floats.Add(dst, g.pulls(links, inverse))
	}
}

func (g u1) Measure(raw, links []float64) {
	flux := 0.0
	for site := range g.Sites() {
		flux += g.loop(links, site, 1, 1)
	}
	staples := g.staples(links)
	raw[gauge.RawVersine] = g.versines(links, 1, 1)
	raw[gauge.RawCharge] = math.Round(flux / (2 * math.Pi))
	raw[gauge.RawStaples] = floats.Dot(staples, staples)
	for i, sides := range loopSides {
		raw[gauge.RawLoops+i] = g.versines(links, sides[0], sides[1]) + g.versines(links, sides[1], sides[0])
	}
	if !g.Fermions {
		return
	}
	logDet, inverse := g.invert(links)
	clear(raw[gauge.RawLogDet:])
	raw[gauge.RawLogDet] = logDet
	raw[gauge.RawPull] = floats.Dot(staples, g.pulls(links, inverse))
	raw[gauge.RawSign] = g.sign(links)
	for i := range 2 * g.Sites() {
		raw[gauge.RawTrace] += real(inverse(i, i))
		for spin := range 2 {
			raw[gauge.RawPion+i/2/g.Size] += math.Pow(cmplx.Abs(inverse(i, spin)), 2)
		}
	}
}
