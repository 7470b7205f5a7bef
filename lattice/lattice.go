// Package lattice owns the hypercubic geometry and the theories on it.
//
// A Theory is what the user wrote: an action's name, a lattice and couplings.
// Its Declare method returns a Declaration, which holds everything that follows:
// the shape of a configuration, what is measured on one, the observables and the
// symmetries. The sampler, the run, the report and the command line work from
// those two alone, and never ask which theory it is.
package lattice

import (
	"math"

	"trimap/internal/fault"
)

// Limits on the geometry.
const (
	MaxDim   = 4
	MaxSites = 1 << 20
)

// Lattice is (ℤ/Size)^Dim. A site's number is x₀ + L x₁ + L² x₂ + …
type Lattice struct {
	Dim, Size int
}

// Vector holds coordinates or an offset. Entries past Dim are zero.
type Vector [MaxDim]int

// Norm2 is the squared length.
func (v Vector) Norm2() int {
	return v[0]*v[0] + v[1]*v[1] + v[2]*v[2] + v[3]*v[3]
}

// Sites is N = L^D.
func (l Lattice) Sites() int {
	n := 1
	for range l.Dim {
		n *= l.Size
	}
	return n
}

// Coords returns a site's coordinates, each in [0, L).
func (l Lattice) Coords(site int) (x Vector) {
	for mu := range l.Dim {
		x[mu] = site % l.Size
		site /= l.Size
	}
	return x
}

// Shift returns the site at the given offset from site, wrapping around.
func (l Lattice) Shift(site int, offset Vector) int {
	shifted, stride := 0, 1
	for mu := range l.Dim {
		x := (site%l.Size + offset[mu]) % l.Size
		if x < 0 {
			x += l.Size
		}
		shifted += x * stride
		site /= l.Size
		stride *= l.Size
	}
	return shifted
}

// Offset returns the shortest offset from one site to another. Each entry is
// in (−L/2, L/2].
func (l Lattice) Offset(from, to int) (d Vector) {
	a, b := l.Coords(from), l.Coords(to)
	for mu := range l.Dim {
		d[mu] = (b[mu] - a[mu] + l.Size) % l.Size
		if 2*d[mu] > l.Size {
			d[mu] -= l.Size
		}
	}
	return d
}

// Neighbors returns the table [sites, 2·Dim] of x+μ for every μ, then x−μ for
// every μ. At L = 2 a site appears twice, because both bonds count.
func (l Lattice) Neighbors() []int32 {
	table := make([]int32, 0, 2*l.Dim*l.Sites())
	for site := range l.Sites() {
		for _, step := range [2]int{1, -1} {
			for mu := range l.Dim {
				var d Vector
				d[mu] = step
				table = append(table, int32(l.Shift(site, d)))
			}
		}
	}
	return table
}

// Validate refuses a geometry outside the limits.
func (l Lattice) Validate() error {
	if l.Dim < 1 || l.Dim > MaxDim {
		return fault.Flag("dim", l.Dim, "must be from 1 to %d", MaxDim)
	}
	largest := int(math.Pow(MaxSites+0.5, 1/float64(l.Dim)))
	if l.Size < 2 || l.Size > largest {
		return fault.Flag("size", l.Size, "must be from 2 to %d with --dim %d", largest, l.Dim)
	}
	return nil
}
