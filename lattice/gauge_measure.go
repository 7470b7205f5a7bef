package lattice

import (
	"fmt"
	"math"
	"slices"

	"trimap/internal/gauge"
)

// The names of the observables of a gauge theory, besides ActionDensity and the Wilson loops,
// which are wilson_1x2 and so on.
const (
	Plaquette                 = "plaquette"                  // ⟨Σ cos F⟩/V
	TopologicalSusceptibility = "topological_susceptibility" // ⟨Q²⟩/V
	Condensate                = "condensate"                 // ⟨Re Tr D⁻¹⟩/V
	StringTension             = "string_tension"             // the Creutz ratio χ(2, 2)
	SchwingerDyson            = "schwinger_dyson"            // exactly 1
)

// The measurements of one sample, after colAction. The loops that fit follow, and then the
// sign of det D, the condensate and the pion's correlator. Each is a primary too, with Q² in place of Q.
const (
	colCharge = iota + 1
	colPlaquette
	colIdentity
	colLoops
)

// loopSides are those of the raw sums.
var loopSides = [...][2]int{{1, 2}, {2, 2}, {2, 3}, {3, 3}}

type gaugeMeasures struct {
	Gauge
	sites   float64
	columns []Column
	// loops counts those that fit, main the columns before the correlator, and sectors the values of |Q| that are counted.
	loops, main, sectors int
}

func newGaugeMeasures(g Gauge) *gaugeMeasures {
	const mostSectors = 128
	m := &gaugeMeasures{Gauge: g, sites: float64(g.Sites())}
	m.columns = []Column{{Name: ActionDensity}, {Name: "topological_charge", Odd: true}, {Name: Plaquette}, {Name: SchwingerDyson}}
	for _, sides := range loopSides {
		if sides[1] < min(g.Size, g.Duration()) {
			m.columns, m.loops = append(m.columns, Column{Name: fmt.Sprintf("wilson_%dx%d", sides[0], sides[1])}), m.loops+1
		}
	}
	if g.Fermions {
		m.columns = append(m.columns, Column{Name: "det_sign"}, Column{Name: Condensate})
	}
	m.main, m.sectors = len(m.columns), min(2+int(4.5*math.Sqrt(m.sites*g.Susceptibility())), mostSectors)
	for t := 0; g.Fermions && t <= min(g.Duration()/2, maxDistance); t++ {
		m.columns = append(m.columns, Column{Name: fmt.Sprint("two_point_", t), Single: true, Auxiliary: true})
	}
	return m
}

// With fermions, these two columns follow the loops.
func (m *gaugeMeasures) colSign() int       { return colLoops + m.loops }
func (m *gaugeMeasures) colCondensate() int { return m.colSign() + 1 }

// coupled uses that ⟨Σ g ∂S/∂θ⟩ = ⟨Σ ∂g/∂θ⟩ for any periodic g, which for that of Raw is 4 ⟨Σ cos F⟩.
func (m *gaugeMeasures) coupled(row, raw []float64, b, batch int) {
	cosines := m.sites - raw[gauge.RawVersine*batch+b]
	action, identity := -m.Beta*cosines, m.Beta*raw[gauge.RawStaples*batch+b]-4*cosines
	if m.Fermions {
		action, identity = action-raw[gauge.RawLogDet*batch+b], identity+raw[gauge.RawPull*batch+b]
	}
	row[colAction], row[colIdentity] = action/m.sites, 1+identity/m.sites
}

func (m *gaugeMeasures) fill(row, raw []float64, b, batch int) {
	m.coupled(row, raw, b, batch)
	row[colCharge], row[colPlaquette] = raw[gauge.RawCharge*batch+b], 1-raw[gauge.RawVersine*batch+b]/m.sites
	for i := range m.loops {
		row[colLoops+i] = 1 - raw[(gauge.RawLoops+i)*batch+b]/(2*m.sites)
	}
	if !m.Fermions {
		return
	}
	row[m.colSign()], row[m.colCondensate()] = raw[gauge.RawSign*batch+b], raw[gauge.RawTrace*batch+b]/m.sites
	for t := range len(m.columns) - m.main {
		mirrored := (m.Duration() - t) % m.Duration()
		row[m.main+t] = single((raw[(gauge.RawPion+t)*batch+b] + raw[(gauge.RawPion+mirrored)*batch+b]) / 2)
	}
}

// primaries ends with one for each |Q|, which is 1 in that sector.
func (m *gaugeMeasures) primaries(dst, row []float64) {
	charge := math.Abs(row[colCharge])
	sectors := dst[copy(dst, row):]
	dst[colCharge] = charge * charge
	clear(sectors)
	if charge < float64(len(sectors)) {
		sectors[int(charge)] = 1
	}
}

func (m *gaugeMeasures) distribution() (sectors []Observable) {
	for q := range m.sectors {
		sectors = append(sectors, mean("", "", len(m.columns)+q, 1/float64(1+min(q, 1))))
	}
	return sectors
}

func (m *gaugeMeasures) observables() []Observable {
	all := []Observable{
		mean(ActionDensity, "⟨S⟩/V", colAction, 1), mean(Plaquette, "⟨Σ cos F⟩/V", colPlaquette, 1),
		mean(TopologicalSusceptibility, "⟨Q²⟩/V", colCharge, 1/m.sites),
	}
	all[0].Steady, all[1].Steady, all[1].Plotted, all[2].Plotted = true, true, true, true
	if m.Fermions {
		condensate := mean(Condensate, "⟨Re Tr D⁻¹⟩/V", m.colCondensate(), 1)
		condensate.Plotted, condensate.Fragile = true, true // it has a pole where D has a zero mode
		all = append(all, condensate)
	}
	for i, sides := range loopSides[:m.loops] {
		all = append(all, mean(m.columns[colLoops+i].Name, fmt.Sprintf("W(%d, %d), a Wilson loop", sides[0], sides[1]), colLoops+i, 1))
	}
	if m.loops > 0 {
		all = append(all, Observable{
			Name: StringTension, Definition: "−ln [W(1, 1) W(2, 2)/W(1, 2)²]", Primaries: []int{colPlaquette, colLoops, colLoops + 1}, Optional: true,
			F: func(w []float64) (float64, []float64) {
				if !(slices.Min(w) > 0) {
					return unknown(len(w))
				}
				return -math.Log(w[0] * w[2] / (w[1] * w[1])), []float64{-1 / w[0], 2 / w[1], -1 / w[2]}
			},
			Widen: widenTension,
		})
	}
	identity := mean(SchwingerDyson, "a Schwinger-Dyson identity, exactly 1", colIdentity, 1)
	identity.Fragile = m.Fermions
	return append(all, identity)
}

// widenTension asks that the loops lie five errors above 0. With fewer, one of the many points of a
// scan would take a fluctuation of a vanishing loop for a string tension.
func widenTension(_, err float64) float64 {
	const mostError = 1.0 / 5
	if err > mostError {
		return math.NaN()
	}
	return widened(err, logStretch(err))
}

// pion is the correlator of the pseudoscalar triplet.
func (m *gaugeMeasures) pion() (c Correlator) {
	for t := range len(m.columns) - m.main {
		g := mean("", "", m.main+t, 1)
		g.Pole = true // at a zero mode of D
		c.TwoPoint = append(c.TwoPoint, g)
		if t == 0 {
			continue
		}
		d := decay{far: float64(m.Duration())/2 - float64(t-1)}
		c.EffectiveMass = append(c.EffectiveMass, Observable{Primaries: []int{m.main + t - 1, m.main + t}, Widen: d.widen, Pole: true, F: func(g []float64) (float64, []float64) {
			mass, byDrop, byLater := d.mass(g[0]-g[1], g[1])
			return mass, []float64{byDrop, byLater - byDrop}
		}})
	}
	return c
}
