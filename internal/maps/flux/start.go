package flux

import (
	"math"
	"math/rand/v2"

	"trimap/internal/philox"
	"trimap/internal/theory"
	"trimap/kernels"
)

// Start returns a map that draws from its tables alone, and the factors on its weights' learning rates.
func Start(g theory.Angles, size Size, seed uint64) (p *kernels.Multiscale, weights, rates []float32) {
	b := build(g, size)
	s := starter{weights: make([]float32, b.plan.Parameters()), rates: make([]float32, b.plan.Parameters())}
	layouts := b.plan.Layouts()
	for i, f := range families(b.plan) {
		// An output's noise counts once for each site that it serves.
		pace := 1 / math.Sqrt(float64(f.sites))
		if i < kernels.FirstSplit {
			pace *= 2
		}
		for _, net := range f.nets {
			// All of a family start alike, since they move together.
			s.random = rand.New(&philox.Source{Seed: seed, Stream: philox.Init, Sample: uint64(i)})
			s.network(layouts[net], b.scales[net], pace)
		}
	}
	return b.plan, s.weights, s.rates
}

type starter struct {
	weights, rates []float32
	random         *rand.Rand
}

// fill draws a matrix, and divides each row's weights and rates by the size of its input, or by 1 if there is none.
func (s *starter) fill(m kernels.Linear, spread, rate float64, sizes []float64) {
	for j := range m.In * m.Out {
		size := 1.0
		if j/m.Out < len(sizes) {
			size = sizes[j/m.Out]
		}
		s.weights[m.Offset+j], s.rates[m.Offset+j] = float32(spread/size*s.random.NormFloat64()), float32(rate/size)
	}
}

// network starts with outputs of 0.
func (s *starter) network(net kernels.NetLayout, odd []float64, pace float64) {
	// A square's tail is long, so it counts as that of two standard deviations.
	const hiddenSpread, biasSpread, hiddenPace, tail = 0.7, 0.5, 4.0, 2
	var even []float64
	for _, size := range odd {
		even = append(even, tail*size*tail*size)
	}
	s.fill(net.Skip, 0, pace, odd)
	for l, layer := range net.Layers {
		spread, bias, rate := hiddenSpread/math.Sqrt(float64(layer.Odd.In)), biasSpread, hiddenPace
		if l == len(net.Layers)-1 {
			spread, bias, rate = 0, 0, pace
		}
		s.fill(layer.Odd, spread, rate, odd)
		s.fill(kernels.Linear(layer.Even), spread, rate, even)
		s.fill(kernels.Linear{Offset: layer.Even.Bias(), In: 1, Out: layer.Even.Out}, bias, rate, nil)
		odd, even = nil, nil
	}
}

// family is the networks of one level, which have nearly the same function to learn.
type family struct {
	nets  []int
	sites int
}

// families tells the levels apart by the number of splits above a network's first site.
func families(p *kernels.Multiscale) (all []family) {
	depth, familyOf, last := make([]int, p.Sites()), map[int]int{}, -1
	for _, w := range p.Waves {
		for _, site := range w.Sites {
			depth[site] = int(site)
			if site >= kernels.FirstSplit {
				depth[site] = max(depth[p.Flux.Owner(p.Flux.Parents[site])]+1, kernels.FirstSplit)
			}
		}
		if _, seen := familyOf[w.Net]; !seen {
			if depth[w.Sites[0]] != last || p.Nets[all[len(all)-1].nets[0]] != p.Nets[w.Net] {
				all, last = append(all, family{}), depth[w.Sites[0]]
			}
			familyOf[w.Net], all[len(all)-1].nets = len(all)-1, append(all[len(all)-1].nets, w.Net)
		}
		all[familyOf[w.Net]].sites += len(w.Sites)
	}
	return all
}

// Matrices lists the weights for SOAP. A shared matrix is one layer of a whole family, and own
// has the first layer of each member once more.
func Matrices(p *kernels.Multiscale) (shared, own []kernels.Matrix) {
	layouts := p.Layouts()
	tie := func(nets []int, l int) []kernels.Matrix {
		first := layouts[nets[0]].Layers[l]
		odd, even := kernels.Matrix{Rows: first.Odd.In}, kernels.Matrix{Rows: first.Even.In + 1}
		for _, net := range nets {
			layer, skip := layouts[net].Layers[l], kernels.Linear{}
			if l == 0 {
				skip = layouts[net].Skip
			}
			odd.AddCopy(layer.Odd, skip, nil)
			even.AddCopy(kernels.Linear{Offset: layer.Even.Offset, In: even.Rows, Out: layer.Even.Out}, kernels.Linear{}, nil)
		}
		return []kernels.Matrix{odd, even}
	}
	for _, f := range families(p) {
		for l := range layouts[f.nets[0]].Layers {
			shared = append(shared, tie(f.nets, l)...)
		}
		for i := 0; i < len(f.nets) && len(f.nets) > 1; i++ {
			own = append(own, tie(f.nets[i:i+1], 0)...)
		}
	}
	return shared, own
}

// Inherit copies the networks of another map, from the finest level up, as long as they have
// the same shape. It returns their number.
func Inherit(dst *kernels.Multiscale, weights []float32, src *kernels.Multiscale, trained []float32) (copied int) {
	to, from := dst.Layouts(), src.Layouts()
	for i, j := len(to)-1, len(from)-1; i >= 0 && j >= 0 && dst.Nets[i] == src.Nets[j]; i, j = i-1, j-1 {
		copy(weights[to[i].Layers[0].Odd.Offset:], trained[from[j].Layers[0].Odd.Offset:from[j].Skip.End()])
		copied++
	}
	return copied
}
