package validate

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"trimap/internal/testkit"
	"trimap/lattice"
)

// exact holds answers that use none of trimap's formulas.
type exact struct {
	observables map[string]float64
	logZ, mass  float64 // a mass of 0 is not known
	twoPoint    []float64
}

func (e exact) values() map[string]testkit.Value {
	values := map[string]testkit.Value{}
	for name, x := range e.observables {
		values[name] = testkit.Value{Mean: x}
	}
	return values
}

// gaussian solves S = Σ [½(∇φ)² + m²/2 φ² − h φ] = ½ φᵀQφ − h Σφ by inverting Q.
func gaussian(t lattice.Theory) exact {
	extents, n := make([]int, t.Dim), 1
	for mu := range extents {
		extents[mu] = t.Size
		if mu == t.Dim-1 && t.Time > 0 {
			extents[mu] = t.Time
		}
		n *= extents[mu]
	}
	duration := extents[t.Dim-1]
	boundary := boundarySign(t)
	q := mat.NewSymDense(n, nil)
	for x := range n {
		q.SetSym(x, x, t.Mass2+2*float64(t.Dim))
		stride := 1
		for mu, extent := range extents {
			y, sign := x+stride, 1.0
			if x/stride%extent == extent-1 {
				y -= stride * extent
				if mu == t.Dim-1 {
					sign = boundary
				}
			}
			q.SetSym(x, y, q.At(x, y)-sign)
			stride *= extent
		}
	}
	var factor mat.Cholesky
	var covariance mat.SymDense
	if !factor.Factorize(q) || factor.InverseTo(&covariance) != nil {
		panic("the free theory is not positive")
	}
	mean := make([]float64, n)
	for x := range mean {
		mean[x] = t.Field * floats.Sum(mat.Row(nil, x, &covariance))
	}
	sites := float64(n)
	slice := n / duration
	gain := t.Field * floats.Sum(mean) / 2
	e := exact{logZ: (sites*math.Log(2*math.Pi)-factor.LogDet())/2 + gain, twoPoint: make([]float64, duration)}
	e.observables = map[string]float64{
		"action_density": 0.5 - gain/sites,
		"virial":         1,
		"phi2":           (mat.Trace(&covariance) + floats.Dot(mean, mean)) / sites,
		"chi_two_point":  (mat.Sum(&covariance) + math.Pow(floats.Sum(mean), 2)) / sites,
	}
	for x := range n {
		for y := range n {
			g := (covariance.At(x, y) + mean[x]*mean[y]) / sites
			d := y/slice - x/slice
			if d < 0 {
				g *= boundary
				d += duration
			}
			e.twoPoint[d] += g
		}
	}
	if t.Field != 0 {
		e.observables["magnetization"] = floats.Sum(mean) / sites
	}
	if t.Field == 0 || boundary > 0 {
		e.mass = 2 * math.Asinh(math.Sqrt(t.Mass2)/2)
	}
	return e
}

// boundarySign is the factor that the field gains once round the last axis.
func boundarySign(t lattice.Theory) float64 {
	if t.Boundary == "antiperiodic" {
		return -1
	}
	return 1
}

// quantum solves S = Σ [k/2 (∇φ)² + v(φ)] on n sites by the eigenvectors of its transfer matrix, on a grid
// within ±reach. boundary is a boundarySign. The mass is the gap between the two lowest energies.
func quantum(n int, k float64, v func(float64) float64, reach, boundary float64) exact {
	const points = 241
	x := floats.Span(make([]float64, points), -reach, reach)
	step := mat.NewSymDense(points, nil)
	lowest := math.Inf(1)
	for _, phi := range x {
		lowest = min(lowest, v(phi))
	}
	for i := range x {
		for j := range x {
			step.SetSym(i, j, (x[1]-x[0])*math.Exp(-k/2*(x[i]-x[j])*(x[i]-x[j])-(v(x[i])+v(x[j]))/2+lowest))
		}
	}
	var eigen mat.EigenSym
	var vectors mat.Dense
	eigen.Factorize(step, true)
	eigen.VectorsTo(&vectors)
	values := eigen.Values(nil)
	top := values[points-1]
	floats.Scale(1/top, values)
	// operator is f(φ) between the eigenvectors.
	operator := func(f func(float64) float64) *mat.Dense {
		m := mat.NewDense(points, points, nil)
		for i, phi := range x {
			m.Set(i, i, f(phi))
		}
		m.Product(vectors.T(), m, &vectors)
		return m
	}
	// seam is the step from the last site to the first.
	seam := mat.NewDense(points, points, nil)
	for i := range x {
		for j := range x {
			other := boundary * x[j]
			seam.Set(i, j, (x[1]-x[0])*math.Exp(-k/2*(x[i]-other)*(x[i]-other)-(v(x[i])+v(x[j]))/2+lowest)/top)
		}
	}
	seam.Product(vectors.T(), seam, &vectors)
	// inserted is Σ over the sites of Z⟨f(φ)⟩.
	inserted := func(f func(float64) float64) (sum float64) {
		m := operator(f)
		for a, p := range values {
			for b, q := range values {
				if min(math.Abs(p), math.Abs(q)) <= 1e-14 {
					continue
				}
				for t := range n {
					sum += math.Pow(p, float64(t)) * m.At(a, b) * math.Pow(q, float64(n-1-t)) * seam.At(b, a)
				}
			}
		}
		return sum
	}
	z := inserted(func(float64) float64 { return 1 })
	e := exact{logZ: math.Log(z/float64(n)) + float64(n)*(math.Log(top)-lowest), mass: -math.Log(values[points-2])}
	phi2 := inserted(func(phi float64) float64 { return phi * phi }) / z
	e.observables = map[string]float64{"virial": 1, "phi2": phi2}
	if v(1) != v(-1) {
		e.observables["magnetization"] = inserted(func(phi float64) float64 { return phi }) / z
	}
	if boundary > 0 {
		phi := operator(func(phi float64) float64 { return phi })
		for t := range n {
			g := 0.0
			long, short := float64(max(t, n-t)), float64(min(t, n-t))
			for a, p := range values[points-24:] {
				for b, q := range values {
					g += math.Pow(phi.At(points-24+a, b), 2) * math.Pow(p, long) * math.Pow(q, short)
				}
			}
			e.twoPoint = append(e.twoPoint, g*float64(n)/z)
		}
		e.observables["chi_two_point"] = floats.Sum(e.twoPoint)
	}
	return e
}

// ising sums over all signs on 4 × 4 sites, which is the hopping action at infinite λ.
func ising(kappa, field, boundary float64) exact {
	var z, m1, m2, size float64
	for signs := range 1 << 16 {
		spin := func(x, t int) float64 { return float64(signs>>(x%4+4*(t%4))&1*2 - 1) }
		var bonds, m float64
		for site := range 16 {
			x, t := site%4, site/4
			later := spin(x, t+1)
			if t == 3 {
				later *= boundary
			}
			bonds += spin(x, t) * (spin(x+1, t) + later)
			m += spin(x, t) / 16
		}
		w := math.Exp(2*kappa*bonds + 16*field*m)
		z += w
		m1 += w * m
		m2 += w * m * m
		size += w * math.Abs(m)
	}
	e := exact{logZ: math.Log(z)}
	e.observables = map[string]float64{"abs_magnetization": size / z, "chi_two_point": 16 * m2 / z}
	if field != 0 {
		e.observables["magnetization"] = m1 / z
	}
	return e
}
