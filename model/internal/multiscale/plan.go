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
	// Fine, unless 0, tapers the map: the finest level gets at most this many
	// neighbours and one layer fewer, and the last half of the sites less again.
	Fine int
}

// at is the size for one site. The sites of the finest level are three in four, or
// more, and are screened best.
func (s Size) at(l lattice.Lattice, site int32) Size {
	if x := l.Coords(int(site)); s.Fine > 0 && l.Dim > 1 && (x[0]|x[1]|x[2]|x[3])&1 == 1 {
		s.Neighbors, s.Layers = min(s.Neighbors, s.Fine), max(s.Layers-1, min(s.Layers, 2))
	}
	return s
}

// enclosed is the most hidden channels of a site whose neighbours are all past.
func (s Size) enclosed() int {
	if s.Fine > 0 {
		return (s.Hidden + 2) / 3
	}
	return 6
}

// NewPlan lays out the map.
func NewPlan(l lattice.Lattice, size Size) *kernels.Multiscale {
	sites := order(l)
	p := &kernels.Multiscale{Root: sites[0], Pairs: pairs, Terms: terms}
	search := newSearcher(l, sites)
	type sized struct {
		stencil   string
		neighbors int
	}
	shapes, nets := map[sized]shape{}, map[string]int{}
	var latest []int                  // each network's last wave
	waveOf := make([]int, len(sites)) // counted from 1; the root's is 0
	for _, site := range sites[1:] {
		size := size.at(l, site)
		found := search.nearest(site, size.Neighbors)
		key := sized{found.key(), size.Neighbors}
		s, known := shapes[key]
		if !known {
			s = shapeOf(l, found, size.Neighbors)
			shapes[key] = s
		}
		net, known := nets[s.canonical.key()]
		if !known {
			net, latest = len(p.Nets), append(latest, 0)
			nets[s.canonical.key()] = net
			n := kernels.Net{In: len(s.offsets), Layers: size.Layers, Hidden: size.Hidden}
			if len(found) == 2*l.Dim && found[len(found)-1].Norm2() == 1 {
				// All neighbours are past, and only their sum matters. That is half
				// of the sites, and a small network is enough.
				n.Layers, n.Hidden = min(n.Layers, 2), min(n.Hidden, size.enclosed())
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
