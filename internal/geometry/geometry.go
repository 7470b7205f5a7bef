// Package geometry owns the hypercubic lattice. Users know its types by their names in package lattice.
package geometry

import (
	"math"

	"trimap/internal/fault"
)

// Limits on the geometry.
const (
	MaxDim   = 4
	MaxSites = 1 << 20
)

// Lattice is a torus with Size sites along each of its Dim axes, but for the last, which
// is time. A site's number is x₀ + L x₁ + L² x₂ + …
type Lattice struct {
	Dim, Size int
	// Time is the extent of the last axis, or 0 if that is Size too.
	Time int
}

// Extent is the number of sites along an axis.
func (l Lattice) Extent(mu int) int {
	if mu == l.Dim-1 && l.Time != 0 {
		return l.Time
	}
	return l.Size
}

// Duration is T, the extent of the last axis.
func (l Lattice) Duration() int { return l.Extent(l.Dim - 1) }

// Longest is the largest extent.
func (l Lattice) Longest() int { return max(l.Extent(0), l.Duration()) }

// Slices counts the planes x_μ = t over all axes. Plane t of axis μ has the number μ·Size + t.
func (l Lattice) Slices() int { return (l.Dim-1)*l.Size + l.Duration() }

// Vector holds coordinates or an offset. Entries past Dim are zero.
type Vector [MaxDim]int

// Norm2 is the squared length.
func (v Vector) Norm2() int {
	return v[0]*v[0] + v[1]*v[1] + v[2]*v[2] + v[3]*v[3]
}

// Sites is N = L^(D−1) T.
func (l Lattice) Sites() int {
	n := 1
	for mu := range l.Dim {
		n *= l.Extent(mu)
	}
	return n
}

// Coords returns a site's coordinates, each from 0 to below its extent.
func (l Lattice) Coords(site int) (x Vector) {
	for mu := range l.Dim {
		x[mu] = site % l.Extent(mu)
		site /= l.Extent(mu)
	}
	return x
}

// Shift returns the site at the given offset from site, wrapping around.
func (l Lattice) Shift(site int, offset Vector) int {
	shifted, stride := 0, 1
	for mu := range l.Dim {
		n := l.Extent(mu)
		x := (site%n + offset[mu]) % n
		if x < 0 {
			x += n
		}
		shifted += x * stride
		site /= n
		stride *= n
	}
	return shifted
}

// Offset returns the shortest offset from one site to another. Each entry is
// in (−L/2, L/2].
func (l Lattice) Offset(from, to int) (d Vector) {
	a, b := l.Coords(from), l.Coords(to)
	for mu := range l.Dim {
		n := l.Extent(mu)
		d[mu] = (b[mu] - a[mu] + n) % n
		if 2*d[mu] > n {
			d[mu] -= n
		}
	}
	return d
}

// Wraps reports whether an offset of less than T leads across the bonds between t = T − 1 and t = 0.
func (l Lattice) Wraps(site int, offset Vector) bool {
	t := l.Coords(site)[l.Dim-1] + offset[l.Dim-1]
	return t < 0 || t >= l.Duration()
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
	if l.Time == 0 {
		if largest := int(math.Pow(MaxSites+0.5, 1/float64(l.Dim))); l.Size < 2 || l.Size > largest {
			return fault.Flag("size", l.Size, "must be from 2 to %d with --dim %d", largest, l.Dim)
		}
		return nil
	}
	if l.Time < 2 || l.Time > MaxSites {
		return fault.Flag("time", l.Time, "must be from 2 to %d", MaxSites)
	}
	if l.Size < 2 {
		return fault.Flag("size", l.Size, "must be at least 2")
	}
	if sites := math.Pow(float64(l.Size), float64(l.Dim-1)) * float64(l.Time); sites > MaxSites {
		return fault.Flag("time", l.Time, "gives %.0f sites with --size %d and --dim %d, and the limit is %d",
			sites, l.Size, l.Dim, MaxSites)
	}
	return nil
}
