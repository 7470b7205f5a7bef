package scalar

import (
	"math"
	"strconv"

	"trimap/internal/theory"
	"trimap/internal/theory/observable"

	"gonum.org/v1/gonum/floats"
)

// The measurements of one sample of a scalar theory.
const (
	colAction = iota // S/N
	colM
	colPhi2
	colVirial
	colStructure // |φ̃(p)|²/N at each of the momenta
)

// momenta are the lowest along time, in units of π/T, but for 0, where M serves.
func (s *scalar) momenta() []float64 {
	if s.action.Antiperiodic {
		return []float64{1, 3}
	}
	return []float64{2}
}

// colTwoPoint starts G(0), G(1), …, each less zeroMode·M². That constant can exceed
// the rest by more digits than a number holds.
func (s *scalar) colTwoPoint() int { return colStructure + len(s.momenta()) }

// zeroMode is L^(D−1), or 0 where an antiperiodic boundary allows no constant field.
func (s *scalar) zeroMode() float64 {
	if s.action.Antiperiodic {
		return 0
	}
	return s.sites / float64(s.Duration())
}

// distances is the number of values of G(t) that are measured. On an antiperiodic lattice G(T/2) is 0.
func (s *scalar) distances() int {
	if s.action.Antiperiodic {
		return min((s.Duration()-1)/2, observable.MaxDistance) + 1
	}
	return min(s.Duration()/2, observable.MaxDistance) + 1
}

func (s *scalar) columns() []theory.Column {
	columns := []theory.Column{
		{Name: theory.ActionDensity}, {Name: magnetization, Odd: true}, {Name: phi2}, {Name: virial},
		{Name: "structure_factor", Single: true},
	}
	if s.action.Antiperiodic {
		columns = append(columns, theory.Column{Name: "structure_factor_2", Single: true})
	}
	for t := range s.distances() {
		columns = append(columns, theory.Column{Name: "centred_" + strconv.Itoa(t), Single: true, Auxiliary: true})
	}
	return columns
}

func (s *scalar) derived() (derived []theory.Derived) {
	first, slice := s.colTwoPoint(), s.zeroMode()
	for t := range s.distances() {
		whole := func(m []float64) float64 { return m[first+t] + slice*m[colM]*m[colM] }
		derived = append(derived, theory.Derived{Name: "two_point_" + strconv.Itoa(t), F: whole, Single: true})
	}
	return append(derived,
		theory.Derived{Name: absMagnetization, F: func(m []float64) float64 { return math.Abs(m[colM]) }},
		theory.Derived{Name: chiTwoPoint, F: func(m []float64) float64 { return s.sites * m[colM] * m[colM] }})
}

// meter is the Meter of a scalar theory.
type meter struct {
	*scalar
	centred bool
	// axes counts the last ones, along which G is measured: all that are like time.
	axes     int
	cos, sin [][]float64 // of px, for each of the momenta
	ring     []float64   // [T + distances, axes]: the slice sums, wrapped around
}

func (s *scalar) newMeter(centred bool) *meter {
	m := &meter{scalar: s, centred: centred && !s.action.Antiperiodic, axes: 1}
	length := s.Duration()
	if s.Rotations {
		m.axes = s.Dim
	}
	m.ring = make([]float64, (length+s.distances())*m.axes)
	for _, p := range s.momenta() {
		cos, sin := make([]float64, length), make([]float64, length)
		for x := range length {
			sin[x], cos[x] = math.Sincos(p * math.Pi * float64(x) / float64(length))
		}
		m.cos = append(m.cos, cos)
		m.sin = append(m.sin, sin)
	}
	return m
}

func (s *scalar) coupled(row, raw []float64, b, batch int) {
	sums := s.action.Read(raw, b, batch)
	row[colAction] = s.action.Value(sums) / s.sites
	row[colVirial] = s.action.Virial(sums) / s.sites
}

// fill reads raw sums that are the Sums, [NumSums, batch], and then the sums of φ over
// each slice, [Slices, batch]. With s(x) such a sum along time,
//
//	G(t) = Σₓ s(x) s(x+t) / N,
//
// averaged over the axes that are alike. Taking their mean from the s(x) takes L^(D−1) M² from G.
func (m *meter) fill(row, raw []float64, b, batch int) {
	m.coupled(row, raw, b, batch)
	row[colM], row[colPhi2] = raw[b]/m.sites, raw[2*batch+b]/m.sites

	axes, length := m.axes, m.Duration()
	slices := raw[(m.action.NumSums()+(m.Dim-axes)*m.Size)*batch:]
	var power [2]float64
	for mu := range axes {
		mean := 0.0
		if m.centred {
			for x := range length {
				mean += slices[(mu*length+x)*batch+b]
			}
			mean /= float64(length)
		}
		for i, cos := range m.cos {
			var re, im float64
			for x, sin := range m.sin[i] {
				v := slices[(mu*length+x)*batch+b] - mean
				m.ring[x*axes+mu] = v
				re += v * cos[x]
				im += v * sin
			}
			power[i] += re*re + im*im
		}
	}
	n, norm := axes*length, 1/(float64(axes)*m.sites)
	copy(m.ring[n:], m.ring[:n])
	if m.action.Antiperiodic {
		floats.Scale(-1, m.ring[n:])
	}
	// These are rounded far below their noise, to halve the size of chain.csv.
	for i := range m.cos {
		row[colStructure+i] = observable.Single(power[i] * norm)
	}
	twoPoint := row[colStructure+len(m.cos):]
	for t := range m.distances() {
		twoPoint[t] = observable.Single(floats.Dot(m.ring[:n], m.ring[t*axes:][:n]) * norm)
	}
}
