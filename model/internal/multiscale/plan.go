package multiscale

import (
	"math"
	"math/bits"

	"trimap/kernels"
	"trimap/lattice"
)

// The root's mirror pairs, and the σ terms of every other site.
const pairs, terms = 4, 4

// Size sets the largest context and networks of a map.
type Size struct {
	Neighbors, Layers, Hidden int
}

// NewPlan lays out the map.
func NewPlan(l lattice.Lattice, size Size) *kernels.Multiscale {
	sites := order(l)
	p := &kernels.Multiscale{Root: sites[0], Pairs: pairs, Terms: terms}
	search := newSearcher(l, sites)
	shapes, nets := map[string]shape{}, map[string]int{}
	var latest []int                  // each network's last wave
	waveOf := make([]int, len(sites)) // counted from 1; the root's is 0
	for _, site := range sites[1:] {
		found := search.nearest(site, size.Neighbors)
		s, known := shapes[found.key()]
		if !known {
			s = shapeOf(l, found, size.Neighbors)
			shapes[found.key()] = s
		}
		net, known := nets[s.canonical.key()]
		if !known {
			net, latest = len(p.Nets), append(latest, 0)
			nets[s.canonical.key()] = net
			n := kernels.Net{In: len(s.offsets), Layers: size.Layers, Hidden: size.Hidden}
			if len(found) == 2*l.Dim && found[len(found)-1].Norm2() == 1 {
				// All neighbours are past, and only their sum matters. That is half
				// of the sites, and a small network is enough.
				n.Layers, n.Hidden = min(n.Layers, 2), min(n.Hidden, 6)
			}
			p.Nets = append(p.Nets, n)
		}
		context, after := make([]int32, len(s.offsets)), 0
		for i, d := range s.offsets {
			context[i] = int32(l.Shift(int(site), d))
			after = max(after, waveOf[context[i]])
		}
		if latest[net] <= after {
			p.Waves = append(p.Waves, kernels.Wave{Net: net})
			latest[net] = len(p.Waves)
		}
		waveOf[site] = latest[net]
		wave := &p.Waves[latest[net]-1]
		wave.Sites, wave.Context = append(wave.Sites, site), append(wave.Context, context...)
	}
	return p
}

// stencils returns each network's offsets, as seen from its first site.
func stencils(l lattice.Lattice, p *kernels.Multiscale) []stencil {
	all := make([]stencil, len(p.Nets))
	for _, wave := range p.Waves {
		if all[wave.Net] == nil {
			for _, near := range wave.Context[:p.Nets[wave.Net].In] {
				all[wave.Net] = append(all[wave.Net], l.Offset(int(wave.Sites[0]), int(near)))
			}
		}
	}
	return all
}

// EstimateParameters returns about how many weights NewPlan's map has, at once.
//
// A level has one stencil for each way in which a site's own level can be past
// within its reach, which is about 0.7 K. Each level that does not divide L adds
// the stencils along the seam.
func EstimateParameters(l lattice.Lattice, size Size) int64 {
	k := min(size.Neighbors, l.Sites()-1)
	if l.Dim == 1 {
		k = min(k, 2)
	}
	nets := 0.0
	for side := l.Size; side > 1; side = (side + 1) / 2 {
		kinds := 0.7 * float64(k) * max(1, float64(l.Dim)-1.5)
		if l.Size&(l.Size-1) != 0 && side <= l.Size>>bits.TrailingZeros(uint(l.Size)) {
			kinds *= math.Pow(3, float64(l.Dim-1)) * 2
		}
		nets += min(kinds, 0.75*math.Pow(float64(side), float64(l.Dim)))
	}
	one := kernels.Multiscale{Terms: terms, Nets: []kernels.Net{{In: k, Layers: size.Layers, Hidden: size.Hidden}}}
	return int64(nets * float64(one.Parameters()))
}
