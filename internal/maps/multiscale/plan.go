package multiscale

import (
	"math"
	"math/bits"
	"slices"

	"trimap/internal/split"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/lattice"
)

// The root's mirror pairs, and the σ terms of every other site.
const pairs, terms = 4, 4

// Size sets the largest context and networks of a map.
type Size struct {
	Neighbors, Layers, Hidden int
	// Fine, unless 0, tapers the map, and is the most neighbours of its finest level.
	Fine int
	// Tabulated gives the map a kernels.Table.
	Tabulated bool
}

// Theory is what a map is built for.
type Theory struct {
	lattice.Action
	theory.Symmetries
}

// TheoryOf takes it from a valid scalar theory.
func TheoryOf(t lattice.Theory) *Theory {
	return &Theory{theories.Of(t).Space().(lattice.Action), theories.Declare(t).Symmetries}
}

// squares is the number of nearest sites whose φ² a tapered map's coarse levels read.
const squares = 12

// at is the largest network of a level. A finer level has more sites, and is screened better.
func (s Size) at(l lattice.Lattice, level int) kernels.Net {
	n := kernels.Net{In: s.Neighbors, Layers: s.Layers, Hidden: s.Hidden}
	switch {
	case s.Fine == 0 || l.Dim == 1:
	case level == 0:
		n.In, n.Hidden, n.Squares = min(n.In, s.Fine), split.CeilDiv(n.Hidden, 2), 4
	case level == 1:
		n.Hidden, n.Squares = split.CeilDiv(3*n.Hidden, 4), squares
	default:
		n.Squares = squares
	}
	return n
}

// enclosed is the most hidden channels of a site whose neighbours are all past.
func (s Size) enclosed() int {
	if s.Fine > 0 {
		return min(max(s.Hidden/4, 4), 6)
	}
	return 6
}

// NewPlan lays out the map.
func NewPlan(t *Theory, size Size) *kernels.Multiscale {
	l := t.Lattice
	sites := order(l)
	p := &kernels.Multiscale{Terms: terms, Uneven: !t.Sign}
	search := newSearcher(l, sites)
	if size.Tabulated {
		p.Terms, p.Table = 0, newTable(t.Action)
	} else if t.Sign {
		p.Root, p.Pairs, sites = sites[0], pairs, sites[1:]
	}
	type sized struct {
		stencil string
		net     kernels.Net
		seam    int
	}
	shapes, nets := map[sized]shape{}, map[sized]int{}
	var latest []int                 // each network's last wave
	waveOf := make([]int, l.Sites()) // counted from 1; the root's is 0
	for _, site := range sites {
		n := size.at(l, levelOf(l, site))
		var found stencil
		if site != 0 {
			found = search.nearest(site, n.In)
		} else { // the first site has only its biases to learn
			n.Layers, n.Hidden = 1, 1
		}
		seam := seamOf(t, site, found)
		key := sized{found.key(), n, seam}
		s, known := shapes[key]
		if !known {
			s = shapeOf(l, found, n.In, freedom{reversesTime: seam == 0, rotatesTime: t.Rotations})
			shapes[key] = s
		}
		n.In = len(s.offsets)
		n.Squares = min(n.Squares, n.In)
		if found.enclosed(l.Dim) {
			// All neighbours are past, and only their sum matters. That is half
			// of the sites, and a small network is enough.
			n.Layers, n.Hidden, n.Squares = min(n.Layers, 2), min(size.Hidden, size.enclosed()), 0
		}
		key = sized{s.canonical.key(), n, seam}
		net, known := nets[key]
		if !known {
			net, latest, p.Nets = len(p.Nets), append(latest, 0), append(p.Nets, n)
			nets[key] = net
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
		if t.Antiperiodic {
			wave.Flipped = append(wave.Flipped, s.flipped(t.Action, site)...)
		}
	}
	if size.Tabulated {
		setFloors(l, p)
	}
	return p
}

// firstSites returns one site of each network.
func firstSites(p *kernels.Multiscale) []int32 {
	sites := make([]int32, len(p.Nets))
	for _, wave := range slices.Backward(p.Waves) {
		sites[wave.Net] = wave.Sites[0]
	}
	return sites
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

// Typical is a plan with one network, of the size that the second finest level has.
func Typical(l lattice.Lattice, size Size) *kernels.Multiscale {
	return &kernels.Multiscale{Terms: terms, Nets: []kernels.Net{size.at(l, 1)}}
}

// EstimateParameters returns about how many weights NewPlan's map has, at once.
//
// A level has one stencil for each way in which a site's own level can be past
// within its reach, which is about 0.7 K. Each level that does not divide L adds
// the stencils along the seam.
func EstimateParameters(t *Theory, size Size) int64 {
	l := t.Lattice
	k := min(size.Neighbors, l.Sites()-1)
	if l.Dim == 1 {
		k = min(k, 2)
	}
	nets := 0.0
	for spacing := 1; spacing < max(l.Size, l.Time); spacing *= 2 {
		kinds, sites, seam := 0.7*float64(k)*max(1, float64(l.Dim)-1.5), 0.75, false
		for mu := range l.Dim {
			n := l.Extent(mu)
			sites, seam = sites*float64(split.CeilDiv(n, spacing)), seam || n&(n-1) != 0 && spacing >= 1<<bits.TrailingZeros(uint(n))
		}
		if seam {
			kinds *= math.Pow(3, float64(l.Dim-1)) * 2
		}
		if !t.Rotations {
			kinds *= float64(l.Dim)
		}
		if !t.Translations {
			kinds *= 4
		}
		nets += min(kinds, sites)
	}
	one := kernels.Multiscale{Terms: terms, Nets: []kernels.Net{{In: k, Layers: size.Layers, Hidden: size.Hidden}}}
	return int64(nets * float64(one.Parameters()))
}
