package mcmc

import (
	"trimap/internal/gauge"
	"trimap/lattice"
	"trimap/mcmc/internal/hmc"
)

// Footprint is about the most bytes that a set holds, on any number of threads. With fermions most
// of that is the programs of the determinant, which the sets of one process share.
func Footprint(t lattice.Theory, method string) int64 {
	if g, ok := t.Gauge(); ok {
		return linkFootprint(g)
	}
	sites := int64(t.Lattice().Sites())
	bytes := sites * int64(24*t.Dim+80) // a cluster chain, from which HMC starts too
	if Hybrid(method) {
		bytes += 48 * hmc.Lanes * sites
	}
	return bytes
}

func linkFootprint(g lattice.Gauge) int64 {
	const (
		arrays = 6 // the links, a trial, the momenta, the force, zeros and a winding
		halves = gauge.Lanes / gauge.Half
		pseudo = 4 // a complex float64 for each link's float32
	)
	torus := gauge.Torus{Size: g.Size, Time: g.Duration()}
	bytes := torus.FieldBytes() + arrays*torus.LinkBytes()
	if g.Fermions {
		bytes += torus.DiracBytes() + halves*torus.FermionBytes() + 2*pseudo*torus.LinkBytes()
	}
	return bytes
}
