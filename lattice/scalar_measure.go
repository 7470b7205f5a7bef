package lattice

import (
	"math"
	"strconv"

	"gonum.org/v1/gonum/floats"
)

// The measurements of one sample of a scalar theory.
const (
	colAction = iota // S/N
	colM
	colPhi2
	colVirial
	colStructure // |φ̃(p)|²/N at the lowest momentum, averaged over directions
	// colTwoPoint starts G(0), G(1), …, each less L^(D−1) M². That constant can
	// exceed the rest by more digits than a number holds.
	colTwoPoint
)

func scalarColumns(l Lattice) []Column {
	columns := []Column{{Name: ActionDensity}, {Name: "magnetization", Odd: true}, {Name: Phi2}, {Name: Virial}, {Name: "structure_factor", Single: true}}
	for t := range distances(l) {
		columns = append(columns, Column{Name: "centred_" + strconv.Itoa(t), Single: true, Auxiliary: true})
	}
	return columns
}

func scalarDerived(l Lattice) (derived []Derived) {
	n, slice := float64(l.Sites()), sliceSites(l)
	for t := range distances(l) {
		derived = append(derived, Derived{"two_point_" + strconv.Itoa(t), func(m []float64) float64 { return m[colTwoPoint+t] + slice*m[colM]*m[colM] }, true})
	}
	return append(derived,
		Derived{Name: AbsMagnetization, F: func(m []float64) float64 { return math.Abs(m[colM]) }},
		Derived{Name: ChiTwoPoint, F: func(m []float64) float64 { return n * m[colM] * m[colM] }})
}

// sliceSites is L^(D−1).
func sliceSites(l Lattice) float64 { return float64(l.Sites()) / float64(l.Size) }

// maxDistance bounds the two-point function, whose cost would grow as L².
const maxDistance = 128

// distances is the number of values of G(t) that are measured.
func distances(l Lattice) int { return min(l.Size/2, maxDistance) + 1 }

// scalarMeter is the Meter of a scalar theory.
type scalarMeter struct {
	action   Action
	sites    float64
	centred  bool
	cos, sin []float64 // of 2πx/L
	ring     []float64 // [size + distances, dim]: the slice sums, wrapped around
}

func newScalarMeter(a Action, centred bool) *scalarMeter {
	m := &scalarMeter{action: a, sites: float64(a.Sites()), centred: centred, ring: make([]float64, (a.Size+distances(a.Lattice))*a.Dim)}
	m.cos, m.sin = make([]float64, a.Size), make([]float64, a.Size)
	for x := range a.Size {
		m.sin[x], m.cos[x] = math.Sincos(2 * math.Pi * float64(x) / float64(a.Size))
	}
	return m
}

// fill reads raw sums that are the fields of Sums, [4, batch], and then the sums
// of φ over each slice, [dim, size, batch]. With s_μ(x) such a sum,
//
//	G(t) = Σ_μ Σₓ s_μ(x) s_μ(x+t) / (D N).
//
// Taking their mean from the s_μ(x) takes L^(D−1) M² from G.
func (m *scalarMeter) fill(row, raw []float64, b, batch int) {
	sums, slices := raw, raw[4*batch:]
	s := Sums{Phi: sums[b], Kinetic: sums[batch+b], Phi2: sums[2*batch+b], Phi4: sums[3*batch+b]}
	row[colAction] = m.action.Value(s) / m.sites
	row[colM] = s.Phi / m.sites
	row[colPhi2] = s.Phi2 / m.sites
	row[colVirial] = m.action.Virial(s) / m.sites

	dim, size := m.action.Dim, m.action.Size
	power := 0.0
	for mu := range dim {
		var re, im, mean float64
		for x := 0; m.centred && x < size; x++ {
			mean += slices[(mu*size+x)*batch+b]
		}
		mean /= float64(size)
		for x := range size {
			v := slices[(mu*size+x)*batch+b] - mean
			m.ring[x*dim+mu] = v
			re += v * m.cos[x]
			im += v * m.sin[x]
		}
		power += re*re + im*im
	}
	n, norm := dim*size, 1/(float64(dim)*m.sites)
	copy(m.ring[n:], m.ring[:n])
	// Rounded to float32, far below their noise, to halve the size of chain.csv.
	row[colStructure] = float64(float32(power * norm))
	for t := range distances(m.action.Lattice) {
		row[colTwoPoint+t] = float64(float32(floats.Dot(m.ring[:n], m.ring[t*dim:][:n]) * norm))
	}
}
