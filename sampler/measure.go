package sampler

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"trimap/lattice"
)

// The entries of a row, which is all that is kept of one sample. The first three
// describe the step's proposal, the others the configuration after the step.
const (
	colAccepted  = iota // 0 or 1; for cluster, the share of local proposals
	colLogWeight        // IMH: log w, the factor for the wells included
	colProposed         // IMH: the proposal's M, before any random sign
	colAction           // S/N
	colM
	colPhi2
	colVirial
	colStructure // |φ̃(p)|²/N at the lowest momentum, averaged over directions
	colTwoPoint  // G(0), G(1), …; when configurations are saved, φ follows
)

// maxDistance bounds the two-point function, whose cost would grow as L².
const maxDistance = 128

// distances is the number of values of G(t) in a row.
func distances(l lattice.Lattice) int { return min(l.Size/2, maxDistance) + 1 }

// rowLen is the length of a row without the configuration.
func rowLen(l lattice.Lattice) int { return colTwoPoint + distances(l) }

// meter fills rows from the sums over a configuration. It serves one goroutine.
type meter struct {
	action   lattice.Action
	sites    float64
	cos, sin []float64 // of 2πx/L
	ring     []float64 // [size + distances, dim]: the slice sums, wrapped around
}

func newMeter(a lattice.Action) *meter {
	m := &meter{action: a, sites: float64(a.Sites()), ring: make([]float64, (a.Size+distances(a.Lattice))*a.Dim)}
	m.cos, m.sin = make([]float64, a.Size), make([]float64, a.Size)
	for x := range a.Size {
		m.sin[x], m.cos[x] = math.Sincos(2 * math.Pi * float64(x) / float64(a.Size))
	}
	return m
}

// fill sets a row's measurements from column b of sums [4, batch] and slices
// [dim, size, batch]. With s_μ(x) the sum of φ over a slice,
//
//	G(t) = Σ_μ Σₓ s_μ(x) s_μ(x+t) / (D N).
func (m *meter) fill(row, sums, slices []float64, b, batch int) {
	s := lattice.Sums{Phi: sums[b], Kinetic: sums[batch+b], Phi2: sums[2*batch+b], Phi4: sums[3*batch+b]}
	row[colAction] = m.action.Value(s) / m.sites
	row[colM] = s.Phi / m.sites
	row[colPhi2] = s.Phi2 / m.sites
	row[colVirial] = m.action.Virial(s) / m.sites

	dim, size := m.action.Dim, m.action.Size
	power := 0.0
	for mu := range dim {
		var re, im float64
		for x := range size {
			v := slices[(mu*size+x)*batch+b]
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

// flip applies φ → −φ to a row and to the configuration that may follow it.
func flip(row []float64, measurements int) {
	row[colM] = -row[colM]
	for i := measurements; i < len(row); i++ {
		row[i] = -row[i]
	}
}

// snapshotSide bounds a Snapshot.
const snapshotSide = 128

// snapshots is the number of configurations kept for the report.
const snapshots = 4

func snapshot(l lattice.Lattice, phi func(site int) float64) Snapshot {
	s := Snapshot{Width: min(l.Size, snapshotSide), Height: 1}
	if l.Dim > 1 {
		s.Height = s.Width
	}
	for y := range s.Height {
		for x := range s.Width {
			s.Values = append(s.Values, float32(phi(y*l.Size+x)))
		}
	}
	return s
}

// wantsSnapshot picks evenly spaced samples from a chain of n.
func wantsSnapshot(sample, n int) bool {
	every := max(n/snapshots, 1)
	return (sample+1)%every == 0 && sample < snapshots*every
}
