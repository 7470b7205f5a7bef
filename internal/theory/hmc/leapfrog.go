package hmc

import "trimap/internal/simd"

// Leapfrog takes so many steps of size eps. kick moves the momenta by the force, and drift the field by the momenta.
func Leapfrog(eps float64, steps int, kick, drift func(eps float64)) {
	kick(eps / 2)
	drift(eps)
	for range steps - 1 {
		kick(eps)
		drift(eps)
	}
	kick(eps / 2)
}

// Momenta are a standard normal number for each variable of 16 chains.
type Momenta struct {
	P       []float32 // [variables, Lanes]
	variant simd.Variant
	normals simd.Normals
}

// NewMomenta makes room for them.
func NewMomenta(v simd.Variant, variables int) *Momenta {
	return &Momenta{P: simd.Floats(variables * Lanes), variant: v}
}

// Draw replaces them by those of an update.
func (m *Momenta) Draw(r Random) {
	const patch = 256 // variables, whose scratch fits in the cache
	variables := len(m.P) / Lanes
	for first := 0; first < variables; first += patch {
		count := min(patch, variables-first)
		m.variant.Normals(m.P[first*Lanes:], Lanes, first, count, &m.normals, r.Seed, r.Stream, r.First, 1)
	}
}

// Energy is Σ p²/2.
func (m *Momenta) Energy() (energy simd.Totals) {
	var powers [3]simd.Totals
	m.variant.Powers(&powers, m.P, Lanes, len(m.P)/Lanes)
	for lane, squares := range powers[1] {
		energy[lane] = squares / 2
	}
	return energy
}

// Change is after less before.
func Change(before, after simd.Totals) simd.Totals {
	for lane := range after {
		after[lane] -= before[lane]
	}
	return after
}

// Flatten copies totals into raw [len(totals), Lanes], and returns that.
func Flatten(raw []float64, totals []simd.Totals) []float64 {
	raw = raw[:0]
	for i := range totals {
		raw = append(raw, totals[i][:]...)
	}
	return raw
}
