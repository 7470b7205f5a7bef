// Package schedule is the coarse-to-fine schedule of a map with one variable on each site: the order of the
// sites, their contexts, and which of them share a network. It knows nothing of what a site draws, so any
// such variable can use it. "Order and context" in docs/multiscale.md explains it.
package schedule

import (
	"math"
	"math/bits"

	"trimap/internal/split"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/internal/transport"
	"trimap/internal/transport/waves"
	"trimap/kernels"
	"trimap/lattice"
)

// Schedule is all that decides the waves and the networks of a map.
type Schedule struct {
	lattice.Lattice
	theory.Symmetries
	// Antiperiodic is set if the variables change sign across the boundary in time.
	Antiperiodic bool

	// largest is the network of the coarse levels.
	largest kernels.Net
	taper   bool
}

// New returns the schedule for a valid theory and valid settings.
func New(t lattice.Theory, s transport.Spec) Schedule {
	return Schedule{
		Lattice: t.Lattice(), Symmetries: theories.Declare(t).Symmetries,
		Antiperiodic: t.Boundary == lattice.Antiperiodic,
		largest:      kernels.Net{In: waves.Neighbors(s), Layers: s.Layers, Hidden: s.Hidden}, taper: s.Taper,
	}
}

// networkAt is the largest network of a level. A finer level has more sites and is screened better,
// so a tapered map gives it less.
func (s Schedule) networkAt(level int) kernels.Net {
	const (
		// A network also reads the squares of so many of its nearest sites.
		squares, finestSquares = 12, 4
		// In two dimensions the finest level needs only four fifths of the context, or this many sites.
		finestContext = 24
	)
	n := s.largest
	switch {
	case !s.taper || s.Dim == 1:
	case level == 0:
		n.Hidden = split.CeilDiv(n.Hidden, 2)
		n.Squares = finestSquares
		if s.Dim == 2 {
			n.In = min(n.In, max(finestContext, 4*n.In/5))
		}
	case level == 1:
		n.Hidden = split.CeilDiv(3*n.Hidden, 4)
		n.Squares = squares
	default:
		n.Squares = squares
	}
	return n
}

// shrunk is the network of a site whose neighbours are all past, so that only their sum matters.
// Half of the sites are such, and a small network is enough for them.
func (s Schedule) shrunk(n kernels.Net) kernels.Net {
	const mostLayers, fewestChannels, mostChannels = 2, 4, 6
	hidden := mostChannels
	if s.taper {
		hidden = min(max(s.largest.Hidden/4, fewestChannels), mostChannels)
	}
	return kernels.Net{In: n.In, Layers: min(n.Layers, mostLayers), Hidden: min(s.largest.Hidden, hidden)}
}

// Lay gives a plan its networks and waves. A plan with Pairs gets the first site as its root.
func (s Schedule) Lay(p *kernels.Multiscale) {
	sites := Order(s.Lattice)
	search := newSearcher(s.Lattice, sites)
	if p.Pairs > 0 {
		p.Root = sites[0]
		sites = sites[1:]
	}
	type key struct {
		stencil string
		net     kernels.Net
		seam    int
	}
	shapes, nets := map[key]shape{}, map[key]int{}
	// Here waves are counted from 1, and the root's is 0.
	var lastWave []int               // of each network
	waveOf := make([]int, s.Sites()) // of each site
	for _, site := range sites {
		n := s.networkAt(Level(s.Lattice, site))
		var found Stencil
		if site != 0 {
			found = search.nearest(site, n.In)
		} else { // The first site has only its biases to learn.
			n.Layers, n.Hidden = 1, 1
		}
		seam := s.Seam(site, found)
		asFound := key{found.key(), n, seam}
		shape, known := shapes[asFound]
		if !known {
			shape = shapeOf(s.Lattice, found, n.In, freedom{reversesTime: seam == 0, rotatesTime: s.Rotations})
			shapes[asFound] = shape
		}
		n.In = len(shape.offsets)
		n.Squares = min(n.Squares, n.In)
		if found.enclosed(s.Dim) {
			n = s.shrunk(n)
		}
		canonical := key{shape.canonical.key(), n, seam}
		net, known := nets[canonical]
		if !known {
			net = len(p.Nets)
			nets[canonical] = net
			p.Nets = append(p.Nets, n)
			lastWave = append(lastWave, 0)
		}

		// The site joins its network's last wave, if its whole context lies before that.
		context := make([]int32, n.In)
		after := 0
		for i, d := range shape.offsets {
			context[i] = int32(s.Shift(int(site), d))
			after = max(after, waveOf[context[i]])
		}
		if lastWave[net] <= after {
			p.Waves = append(p.Waves, kernels.Wave{Net: net})
			lastWave[net] = len(p.Waves)
		}
		waveOf[site] = lastWave[net]
		wave := &p.Waves[lastWave[net]-1]
		wave.Sites = append(wave.Sites, site)
		wave.Context = append(wave.Context, context...)
		if s.Antiperiodic {
			wave.Flipped = append(wave.Flipped, shape.flipped(s.Lattice, site)...)
		}
	}
}

// Outline gives the rough size of the plan that Lay would make of an empty one with this component.
func (s Schedule) Outline(component kernels.Multiscale) *kernels.Outline {
	context := min(s.largest.In, s.Sites()-1)
	net := s.largest
	net.In = context
	if s.Dim == 1 {
		net.In = min(net.In, 2)
	}
	like := component
	like.Nets = []kernels.Net{s.networkAt(1)}
	component.Nets = []kernels.Net{net}
	weights := s.estimateNetworks(net.In) * float64(component.Parameters())
	return &kernels.Outline{N: s.Sites(), Weights: int(weights), Context: float64(context), Like: &like}
}

// estimateNetworks guesses their number for contexts of k sites. A level has one stencil for each way in which
// a site's own level can be past within its reach. A level that does not divide L adds those along the seam.
// The factors are empirical.
func (s Schedule) estimateNetworks(k int) (nets float64) {
	const stencilsPerNeighbor, newShare = 0.7, 0.75
	for spacing := 1; spacing < s.Longest(); spacing *= 2 {
		sites := newShare
		seam := false
		for mu := range s.Dim {
			n := s.Extent(mu)
			sites *= float64(split.CeilDiv(n, spacing))
			powerOfTwo := n&(n-1) == 0
			seam = seam || !powerOfTwo && spacing >= 1<<bits.TrailingZeros(uint(n))
		}
		stencils := stencilsPerNeighbor * float64(k) * max(1, float64(s.Dim)-1.5)
		if seam {
			stencils *= math.Pow(3, float64(s.Dim-1)) * 2
		}
		if !s.Rotations {
			stencils *= float64(s.Dim)
		}
		if !s.Translations {
			stencils *= 4
		}
		nets += min(stencils, sites)
	}
	return nets
}
