package waves

import (
	"cmp"
	"slices"

	"trimap/kernels"
	"trimap/lattice"
)

// Family is some networks that have nearly the same function to learn, and so learn together.
type Family struct {
	Class
	Members []Member
	// Sites counts those that its networks serve.
	Sites int
}

// Class is what a family's networks have in common. A schedule gives the first three their meaning.
type Class struct{ Level, Corner, Seam, Layers, Hidden int }

// Member is a network of a family. Spots says where each of its inputs looks. It is nil
// if all members have the same inputs in the same order.
type Member struct {
	Net   int
	Spots []Spot
}

// Spot is a place in a site's surroundings. Twin tells apart inputs that look at the same place.
type Spot struct {
	Offset lattice.Vector
	Twin   int
}

// Constant is the spot of the input that follows a context.
var Constant = Spot{Twin: -1}

// FirstWaves lists the first wave of each network, in the plan's order.
func FirstWaves(p *kernels.Multiscale) (first []kernels.Wave) {
	seen := make([]bool, len(p.Nets))
	for _, wave := range p.Waves {
		if !seen[wave.Net] {
			seen[wave.Net] = true
			first = append(first, wave)
		}
	}
	return first
}

// SiteCounts gives the number of sites that each network serves.
func SiteCounts(p *kernels.Multiscale) []int {
	counts := make([]int, len(p.Nets))
	for _, wave := range p.Waves {
		counts[wave.Net] += len(wave.Sites)
	}
	return counts
}

// Families groups the networks that have the same class and the same hidden layers. It calls classify
// with each of the FirstWaves in turn.
func Families(p *kernels.Multiscale, classify func(first kernels.Wave) (Class, []Spot)) (all []Family) {
	sites := SiteCounts(p)
	for _, wave := range FirstWaves(p) {
		class, spots := classify(wave)
		class.Layers, class.Hidden = p.Nets[wave.Net].Layers, p.Nets[wave.Net].Hidden
		i := slices.IndexFunc(all, func(f Family) bool { return f.Class == class })
		if i < 0 {
			i = len(all)
			all = append(all, Family{Class: class})
		}
		all[i].Members = append(all[i].Members, Member{wave.Net, spots})
		all[i].Sites += sites[wave.Net]
	}
	return all
}

// Matrices lists the weights for SOAP. With tied set, a shared matrix is one layer of a whole family.
// own then has the first layer of each member once more, since that must make up for the ways in which
// the member differs. Otherwise every network moves alone.
func Matrices(p *kernels.Multiscale, families []Family, tied bool) (shared, own []kernels.Matrix) {
	if p.Pairs > 0 {
		root := kernels.Matrix{Rows: 1}
		root.AddCopy(kernels.Linear{In: 1, Out: 3 * p.Pairs}, kernels.Linear{}, nil)
		shared = append(shared, root)
	}
	layouts := p.Layouts()
	for _, f := range families {
		together := 1
		if tied {
			together = len(f.Members)
		}
		for members := range slices.Chunk(f.Members, together) {
			for l := 0; l <= f.Layers; l++ {
				shared = append(shared, layerMatrices(layouts, members, l)...)
			}
		}
		if together > 1 {
			for one := range slices.Chunk(f.Members, 1) {
				own = append(own, layerMatrices(layouts, one, 0)...)
			}
		}
	}
	return shared, own
}

// WithBias is a layer's matrix with the bias as its last row.
func WithBias(d kernels.Dense) kernels.Linear {
	return kernels.Linear{Offset: d.Offset, In: d.In + 1, Out: d.Out}
}

// part is one member's copy of a kernels.Matrix, with the spots of its rows if they have any.
type part struct {
	first, second kernels.Linear
	spots         []Spot
}

// layerMatrices gives the odd and the even matrix of one layer. The skip reads what the first layer does,
// and so stands beside it.
func layerMatrices(layouts []kernels.NetLayout, members []Member, l int) []kernels.Matrix {
	odd, even := make([]part, len(members)), make([]part, len(members))
	for i, m := range members {
		layer := layouts[m.Net].Layers[l]
		odd[i].first, even[i].first = layer.Odd, WithBias(layer.Even)
		if l == 0 {
			odd[i].second = layouts[m.Net].Skip
		}
		if l == 0 && m.Spots != nil {
			odd[i].spots, even[i].spots = m.Spots, m.Spots[:layer.Even.In]
		}
	}
	return []kernels.Matrix{tie(odd), tie(even)}
}

// tie makes one matrix of the parts. It has a row for each of the spots that most of them read, and then
// the rows that have no spot.
func tie(parts []part) kernels.Matrix {
	var all []Spot
	readers := map[Spot]int{}
	for _, p := range parts {
		for _, s := range p.spots {
			if readers[s] == 0 {
				all = append(all, s)
			}
			readers[s]++
		}
	}
	slices.SortStableFunc(all, func(a, b Spot) int { return cmp.Compare(readers[b], readers[a]) })
	others := parts[0].first.In - len(parts[0].spots)
	if len(parts) > 1 {
		all = all[:min(len(all), max(kernels.MaxBasis-others, 0))]
	}
	matrix := kernels.Matrix{Rows: len(all) + others}
	for _, p := range parts {
		var rows []int
		for _, s := range p.spots {
			rows = append(rows, slices.Index(all, s))
		}
		for i := range others {
			rows = append(rows, len(all)+i)
		}
		matrix.AddCopy(p.first, p.second, rows)
	}
	return matrix
}
