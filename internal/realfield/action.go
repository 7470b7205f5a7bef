// Package realfield owns the action of one real number on each site, with bonds between neighbours and a
// potential. Every backend computes it, because the interface kernels.Backend is written in its terms, and
// the maps of a real field start from it. Users know its types by their names in package lattice.
package realfield

import (
	"math"
	"slices"

	"trimap/internal/geometry"
)

// Action is S = Σₓ [K/2 Σ_μ (φ(x+μ) − φ(x))² + V(φ)], with V = A φ² + B φ⁴ − H φ and what
// the last three fields add.
type Action struct {
	geometry.Lattice
	K, A, B float64
	H       float64
	// Antiperiodic makes φ(x+μ) change sign where it wraps around in time.
	Antiperiodic bool
	// Polynomial adds the FurtherPowers of φ, with the coefficients in Further.
	Polynomial bool
	Further    [len(FurtherPowers)]float64
	// Potential, unless "", is added. It excludes Polynomial.
	Potential Potential
}

// FurtherPowers are those of a polynomial that φ⁴ theory in a field lacks.
var FurtherPowers = [...]int{3, 5, 6, 7, 8}

// Sums are the sums over one configuration from which the action follows, at any couplings.
type Sums = geometry.Sums

// NumSums is the number of Sums that the action needs.
func (a Action) NumSums() int {
	switch {
	case a.Polynomial:
		return 4 + len(FurtherPowers)
	case a.Potential != "":
		return 4 + 2
	}
	return 4
}

// Read takes the sums from column b of raw [NumSums, batch].
func (a *Action) Read(raw []float64, b, batch int) Sums {
	s := Sums{Phi: raw[b], Kinetic: raw[batch+b], Phi2: raw[2*batch+b], Phi4: raw[3*batch+b]}
	for i := range a.NumSums() - 4 {
		s.Further[i] = raw[(4+i)*batch+b]
	}
	return s
}

// Plain reports whether this is φ⁴ theory with no field, on a periodic lattice of equal axes.
func (a Action) Plain() bool {
	return a == Action{Lattice: geometry.Lattice{Dim: a.Dim, Size: a.Size}, K: a.K, A: a.A, B: a.B}
}

// Coefficients are those of V, apart from a Potential.
func (a Action) Coefficients() Coefficients {
	c := Coefficients{0 - a.H, a.A, 0, a.B}
	for i, power := range FurtherPowers {
		c[power-1] = a.Further[i]
	}
	return c
}

// OnSite returns V.
func (a Action) OnSite() *OnSite {
	var v OnSite
	if custom, ok := potentials.Load(a.Potential); ok {
		v = custom.(OnSite)
	}
	if c := a.Coefficients(); c != (Coefficients{}) {
		v.c = c.List()
	}
	return &v
}

// Custom returns the Potential alone.
func (a Action) Custom() *OnSite { return Action{Potential: a.Potential}.OnSite() }

// Bond is the sign with which the site at an offset counts as seen from another.
func (a Action) Bond(site int, offset geometry.Vector) float64 {
	if a.Antiperiodic && a.Wraps(site, offset) {
		return -1
	}
	return 1
}

// neighbor is φ one step along an axis, as seen from a site.
func (a Action) neighbor(phi []float64, site, mu, step int) float64 {
	var d geometry.Vector
	d[mu] = step
	return a.Bond(site, d) * phi[a.Shift(site, d)]
}

// Sums measures a configuration with plain loops.
func (a Action) Sums(phi []float64) Sums {
	s := geometry.SumsWith(a.Lattice, phi, a.Bond)
	s.Further = a.FurtherSums(phi)
	return s
}

// FurtherSums measures Sums.Further alone.
func (a Action) FurtherSums(phi []float64) (sums [len(FurtherPowers)]float64) {
	custom := a.Custom()
	for _, p := range phi {
		cube := p * p * p
		if a.Polynomial {
			for i, power := range [...]float64{cube, cube * p * p, cube * cube, cube * cube * p, cube * cube * p * p} {
				sums[i] += power
			}
		} else if a.Potential != "" {
			sums[0] += custom.Value(p)
			sums[1] += p * custom.Slope(p)
		}
	}
	return sums
}

// Value is S.
func (a Action) Value(s Sums) float64 {
	value := a.K/2*s.Kinetic + a.A*s.Phi2 + a.B*s.Phi4 - a.H*s.Phi
	if a.Potential != "" {
		return value + s.Further[0]
	}
	if a.Polynomial {
		for i, c := range a.Further {
			value += c * s.Further[i]
		}
	}
	return value
}

// Virial is Σ φ ∂S/∂φ, whose mean is N.
func (a Action) Virial(s Sums) float64 {
	virial := a.K*s.Kinetic + 2*a.A*s.Phi2 + 4*a.B*s.Phi4 - a.H*s.Phi
	if a.Potential != "" {
		return virial + s.Further[1]
	}
	if a.Polynomial {
		for i, c := range a.Further {
			virial += float64(FurtherPowers[i]) * c * s.Further[i]
		}
	}
	return virial
}

// Gradient sets dst to ∂S/∂φ with plain loops.
func (a Action) Gradient(dst, phi []float64) {
	v := a.OnSite()
	for site, p := range phi {
		dst[site] = v.Slope(p)
		for mu := range a.Dim {
			dst[site] += a.K * (2*p - a.neighbor(phi, site, mu, 1) - a.neighbor(phi, site, mu, -1))
		}
	}
}

// Quartic reports whether V is A φ² + B φ⁴ alone.
func (a Action) Quartic() bool { return a.H == 0 && a.NumSums() == 4 }

// Minimum is the φ with the least potential, and the positive one of a mirror pair.
func (a Action) Minimum() float64 {
	switch {
	case !a.Quartic():
		return a.OnSite().Wells()[0]
	case a.A >= 0:
		return 0
	}
	return math.Sqrt(-a.A / (2 * a.B))
}

// Wells returns the local minima of V that may matter, the lowest first. Fluctuations
// favour a wide well, by a few units of V at most.
func (a Action) Wells() []float64 {
	const height, most = 4, 8
	v := a.OnSite()
	wells := v.Wells()
	lowest := wells[0]
	wells = slices.DeleteFunc(wells, func(phi float64) bool { return v.Rise(lowest, phi) > height })
	return wells[:min(len(wells), most)]
}

// Stiffness is about the curvature of the action in one site that lies near φ. It is taken
// over the site's own fluctuations, so it holds at a flat minimum too.
func (a Action) Stiffness(phi float64) float64 {
	v, bonds := a.OnSite(), 2*float64(a.Dim)*a.K
	width := 1e-9
	for width < Farthest && bonds*width*width+v.Rise(phi, phi+width)+v.Rise(phi, phi-width) < 1 {
		width *= 1.1
	}
	return 1 / (width * width)
}
