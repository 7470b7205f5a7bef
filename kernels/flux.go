package kernels

import (
	"slices"

	"trimap/internal/geometry"
)

// Flux makes a Multiscale plan draw a U(1) gauge field on V plaquettes. The plan has N = V + 2
// sites: site 0 is the topological charge Q, sites 1 and 2 are the holonomies along x and t,
// and each other site splits the flux Φ through a block of plaquettes between its two halves.
//
// A site draws a number u as with a Table, from its network's Cut. It then sets some rows, and
// contexts list rows where they would list sites. Row s holds the u of site s, which for Q no
// context may read, and
//
//	             row N + s             row 2N + s
//	Q            2πQ, Q = round(u)     Q, clamped to ±1
//	holonomy     θ = πu                0
//	split        x = middle + half·u   Φ − x
//
// x is the flux through the first half. Its range, middle ± half, holds the x with |x| ≤ πA,
// |Φ − x| ≤ πB and |x − ΦA/(A + B)| ≤ Reach. Row 3N is 0, and two rows for each of the Phases follow.
//
// φ is the links [2V, batch] that have those plaquettes and holonomies, each between −π and π.
// The links along t are 0 but on the last time slice, and at t = 0 those along x are 0 but at
// x = 0. A holonomy is the mean angle of the loops that wind along its axis, where each
// loop's angle is that of the one before it, continued by the flux between them. The density
// that logDet implies is that over the Haar measure, spread evenly over the gauge copies.
type Flux struct {
	geometry.Lattice
	Cuts []Cut
	// CutOf holds the Cut of each network, Parents [N] the row of each site's Φ, and
	// Plaquettes [V] the row of each plaquette's F. Q has row 3N for its Φ, and a holonomy row N.
	CutOf, Parents, Plaquettes []int32
	Phases                     []Phase
}

// Cut is a Table whose Base depends on Φ. Base is [rows, knots], and linear between rows that lie
// Step apart, with Φ = 0 at the middle one. A bin may have no width. Q's table has one bin of
// width 1 for each sector, with the same Base and Basis at both of its ends.
type Cut struct {
	Table
	Step float32
	// A and B count the plaquettes of the two halves. They are 0 for Q and the holonomies.
	A, B  int32
	Reach float32
}

// Rows is the number of rows in Base.
func (c *Cut) Rows() int { return len(c.Base) / len(c.Knots) }

// Phase is the angle of a winding loop at some place, in a uniform field: α = θ + 2πQ·Turns for
// the holonomy of Site, taken between −π and π. Its rows hold sin α and sin(α/2).
type Phase struct {
	Site  int32
	Turns float32
}

// FirstSplit is the first site of a Flux that splits a block.
const FirstSplit = 3

// fluxComponent is the Component of a plan with a Flux. It is scored, since it draws from tables.
type fluxComponent struct{ *Flux }

func (fluxComponent) Feature() Feature         { return FeatureFlux }
func (fluxComponent) Scored() bool             { return true }
func (fluxComponent) outputs() (odd, even int) { return Shapes, Shapes }
func (f fluxComponent) rows(sites int) int     { return 3*sites + 1 + 2*len(f.Phases) }
func (f fluxComponent) variables(int) int      { return 2 * len(f.Plaquettes) }

// needs finds the sites that set the rows of a wave's contexts and of its sites' Φ.
func (f fluxComponent) needs(w Wave) []int32 {
	rows := slices.Clone(w.Context)
	for _, site := range w.Sites {
		rows = append(rows, f.Parents[site])
	}
	for i, row := range rows {
		rows[i] = f.Owner(row)
	}
	return slices.DeleteFunc(rows, func(site int32) bool { return site < 0 })
}

// Owner returns the site that sets a row, or −1 if none does.
func (f *Flux) Owner(row int32) int32 {
	n := int32(len(f.Parents))
	switch {
	case row < 3*n:
		return row % n
	case row == 3*n:
		return -1
	}
	return f.Phases[(row-3*n-1)/2].Site
}

// Invertible is a Transport that knows its density at configurations that it did not draw.
type Invertible interface {
	// LogDensity sets logQ f64 [batch] to log q̃(φ), which is −Inf outside the map's range.
	LogDensity(logQ, weights, phi Buffer)
}
