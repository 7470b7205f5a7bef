package u1

import (
	"fmt"
	"math"

	"trimap/internal/theories/u1/gauge"
	"trimap/internal/theory"
	"trimap/internal/theory/observable"
)

// The names of the observables, besides the Wilson loops, which are wilson_1x2 and so on.
const (
	plaquette      = "plaquette"
	susceptibility = "topological_susceptibility"
	condensate     = "condensate"
	stringTension  = "string_tension"
	schwingerDyson = "schwinger_dyson"
)

// The measurements of one sample. The loops that fit follow, and then the sign of det D, the
// condensate and the pion's correlator. Each is a primary too, with Q² in place of Q.
const (
	colAction = iota
	colCharge
	colPlaquette
	colIdentity
	colLoops
)

// loopSides are those of the raw sums.
var loopSides = [...][2]int{{1, 2}, {2, 2}, {2, 3}, {3, 3}}

type measures struct {
	gauge.Action
	sites   float64
	columns []theory.Column
	// loops counts those that fit, main the columns before the correlator, and sectors the
	// values of |Q| that are counted.
	loops, main, sectors int
}

func newMeasures(g gauge.Action) *measures {
	m := &measures{Action: g, sites: float64(g.Sites())}
	m.columns = []theory.Column{
		{Name: theory.ActionDensity}, {Name: "topological_charge", Odd: true},
		{Name: plaquette}, {Name: schwingerDyson},
	}
	for _, sides := range loopSides {
		if sides[1] < min(g.Size, g.Duration()) {
			m.columns = append(m.columns, theory.Column{Name: fmt.Sprintf("wilson_%dx%d", sides[0], sides[1])})
			m.loops++
		}
	}
	m.main = len(m.columns)
	if g.Fermions {
		m.columns = append(m.columns, theory.Column{Name: "det_sign"}, theory.Column{Name: condensate})
		m.main = len(m.columns)
		for t := range min(g.Duration()/2, observable.MaxDistance) + 1 {
			name := fmt.Sprint("two_point_", t)
			m.columns = append(m.columns, theory.Column{Name: name, Single: true, Auxiliary: true})
		}
	}
	// Results list the sectors out to so many standard deviations of Q, and one more.
	const sigmas, mostSectors = 4.5, 128
	m.sectors = min(2+int(sigmas*math.Sqrt(m.sites*g.Susceptibility())), mostSectors)
	return m
}

func (m *measures) declare() theory.Measurements {
	d := theory.Measurements{
		Shape: []int{2, m.Duration(), m.Size},
		Sites: m.Sites(),

		Raw:      m.Raw(),
		Columns:  m.columns,
		NewMeter: func() theory.Meter { return m.fill },
		Coupled:  m.coupled,
		Order: theory.Order{
			Column: colCharge, Title: "Topological charge", Symbol: "Q", Integer: true,
			Caption: "The distribution of Q is even. A chain that is frozen shows one or a few sectors alone.",
		},

		Primaries:     m.primaries,
		NumPrimaries:  len(m.columns) + m.sectors,
		MainPrimaries: m.main,
		RangeChecked:  []int{colAction, colPlaquette, colCharge},

		Observables: m.observables(),
		Identity:    schwingerDyson,
		Timed:       []string{susceptibility},
		Sectors:     m.distribution(),
		Sharpness:   func(theory.Results) float64 { return math.Pi / math.Sqrt(m.Variance()) },
	}
	if m.Fermions {
		d.Remeasured = "kappa"
		d.Barrier = &theory.Barrier{Column: m.colSign(), Symbol: "det D"}
		d.Correlators = []theory.Correlator{m.pion()}
		d.Correlator = func(theory.Results) int { return 0 }
	}
	return d
}

// With fermions, these two columns follow the loops.
func (m *measures) colSign() int       { return colLoops + m.loops }
func (m *measures) colCondensate() int { return m.colSign() + 1 }

// coupled uses that ⟨Σ g ∂S/∂θ⟩ = ⟨Σ ∂g/∂θ⟩ for any periodic g, which for that of Raw is 4 ⟨Σ cos F⟩.
func (m *measures) coupled(row, raw []float64, b, batch int) {
	cosines := m.sites - raw[gauge.RawVersine*batch+b]
	action := -m.Beta * cosines
	identity := m.Beta*raw[gauge.RawStaples*batch+b] - 4*cosines
	if m.Fermions {
		action -= raw[gauge.RawLogDet*batch+b]
		identity += raw[gauge.RawPull*batch+b]
	}
	row[colAction] = action / m.sites
	row[colIdentity] = 1 + identity/m.sites
}

func (m *measures) fill(row, raw []float64, b, batch int) {
	m.coupled(row, raw, b, batch)
	row[colCharge] = raw[gauge.RawCharge*batch+b]
	row[colPlaquette] = 1 - raw[gauge.RawVersine*batch+b]/m.sites
	for i := range m.loops {
		row[colLoops+i] = 1 - raw[(gauge.RawLoops+i)*batch+b]/(2*m.sites)
	}
	if !m.Fermions {
		return
	}
	row[m.colSign()] = raw[gauge.RawSign*batch+b]
	row[m.colCondensate()] = raw[gauge.RawTrace*batch+b] / m.sites
	for t := range len(m.columns) - m.main {
		mirrored := (m.Duration() - t) % m.Duration()
		both := raw[(gauge.RawPion+t)*batch+b] + raw[(gauge.RawPion+mirrored)*batch+b]
		row[m.main+t] = observable.Single(both / 2)
	}
}

// primaries ends with one for each |Q|, which is 1 in that sector.
func (m *measures) primaries(dst, row []float64) {
	charge := math.Abs(row[colCharge])
	sectors := dst[copy(dst, row):]
	dst[colCharge] = charge * charge
	clear(sectors)
	if charge < float64(len(sectors)) {
		sectors[int(charge)] = 1
	}
}
