package mcmc

import (
	"math"

	"trimap/internal/gauge"
	"trimap/lattice"
	"trimap/mcmc/internal/hmc"
)

// Footprint is about the most bytes that a set holds, on any number of threads.
func Footprint(t lattice.Theory, method string) int64 {
	own, shared := Options{Method: method, Threads: math.MaxInt}.Footprint(t)
	return own + shared
}

// Footprint is about the bytes that each set with these options holds, and those that all sets of a
// process share with each other and with a backend: the programs of a determinant.
func (o Options) Footprint(t lattice.Theory) (own, shared int64) {
	if g, ok := t.Gauge(); ok {
		return linkFootprint(g, o.Threads)
	}
	sites := int64(t.Lattice().Sites())
	own = sites * int64(24*t.Dim+80) // a cluster chain, from which HMC starts too
	if Hybrid(o.Method) {
		own += 24 * hmc.Lanes * sites
	}
	return own, 0
}

func linkFootprint(g lattice.Gauge, threads int) (own, shared int64) {
	const (
		arrays = 6 // the links, a trial, the momenta, the force, zeros and a winding
		halves = gauge.Lanes / gauge.Half
		// pseudo counts a pseudofermion and its copy, which have a complex float64 for each float32 of the links.
		pseudo = 2 * 4
	)
	torus := gauge.Torus{Size: g.Size, Time: g.Duration()}
	own = torus.FieldBytes() + arrays*torus.LinkBytes()
	if !g.Fermions {
		return own, 0
	}
	workspaces := int64(min(max(threads, 1), halves))
	return own + workspaces*torus.FermionBytes() + pseudo*torus.LinkBytes(), torus.DiracBytes()
}
