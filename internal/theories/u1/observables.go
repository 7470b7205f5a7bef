package u1

import (
	"fmt"
	"math"
	"slices"

	"trimap/internal/theory"
	"trimap/internal/theory/observable"
)

// distribution is the probability of each Q from 0 on. A primary counts Q and −Q together.
func (m *measures) distribution() (sectors []theory.Observable) {
	for q := range m.sectors {
		sectors = append(sectors, observable.Mean("", "", len(m.columns)+q, 1/float64(1+min(q, 1))))
	}
	return sectors
}

func (m *measures) observables() []theory.Observable {
	action := observable.Mean(theory.ActionDensity, "⟨S⟩/V", colAction, 1)
	cosine := observable.Mean(plaquette, "⟨Σ cos F⟩/V", colPlaquette, 1)
	charge := observable.Mean(susceptibility, "⟨Q²⟩/V", colCharge, 1/m.sites)
	action.Gaussian, cosine.Gaussian = true, true
	cosine.Plotted, charge.Plotted = true, true
	all := []theory.Observable{action, cosine, charge}
	if m.Fermions {
		trace := observable.Mean(condensate, "⟨Re Tr D⁻¹⟩/V", m.colCondensate(), 1)
		trace.Plotted = true
		trace.HeavyTailed = true // It has a pole where D has a zero mode.
		all = append(all, trace)
	}
	for i, sides := range loopSides[:m.loops] {
		definition := fmt.Sprintf("W(%d, %d), a Wilson loop", sides[0], sides[1])
		all = append(all, observable.Mean(m.columns[colLoops+i].Name, definition, colLoops+i, 1))
	}
	if m.loops > 0 {
		all = append(all, theory.Observable{
			Name: stringTension, Definition: "−ln [W(1, 1) W(2, 2)/W(1, 2)²]",
			Primaries: []int{colPlaquette, colLoops, colLoops + 1}, F: creutzRatio, Widen: widenTension, Optional: true,
		})
	}
	identity := observable.Mean(schwingerDyson, "a Schwinger-Dyson identity, exactly 1", colIdentity, 1)
	identity.HeavyTailed = m.Fermions
	return append(all, identity)
}

func creutzRatio(w []float64) (float64, []float64) {
	if !(slices.Min(w) > 0) {
		return observable.Unknown(len(w))
	}
	return -math.Log(w[0] * w[2] / (w[1] * w[1])), []float64{-1 / w[0], 2 / w[1], -1 / w[2]}
}

// widenTension asks that the loops lie five errors above 0. With fewer, one of the many points of a
// scan would take a fluctuation of a vanishing loop for a string tension.
func widenTension(tension, err float64) float64 {
	const mostError = 1.0 / 5
	if err > mostError {
		return math.NaN()
	}
	return observable.WidenLog(tension, err)
}

// pion is the correlator of the pseudoscalar triplet. It has a pole at a zero mode of D.
func (m *measures) pion() (c theory.Correlator) {
	for t := range len(m.columns) - m.main {
		value := observable.Mean("", "", m.main+t, 1)
		value.Pole = true
		c.TwoPoint = append(c.TwoPoint, value)
		if t == 0 {
			continue
		}
		decay := observable.Decay{Far: float64(m.Duration())/2 - float64(t-1)}
		c.EffectiveMass = append(c.EffectiveMass, theory.Observable{
			Primaries: []int{m.main + t - 1, m.main + t}, Widen: decay.Widen, Pole: true,
			F: func(g []float64) (float64, []float64) {
				mass, byDrop, byLater := decay.Mass(g[0]-g[1], g[1])
				return mass, []float64{byDrop, byLater - byDrop}
			},
		})
	}
	return c
}
