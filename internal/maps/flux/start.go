package flux

import (
	"math"
	"math/rand/v2"

	"trimap/internal/transport"
	"trimap/internal/transport/waves"
	"trimap/kernels"
)

// Start gives a map that draws from its tables alone.
func (m fluxMap) Start(seed uint64) (*transport.Model, error) {
	b := m.build()
	s := starter{weights: make([]float32, b.plan.Parameters()), rates: make([]float32, b.plan.Parameters())}
	layouts := b.plan.Layouts()
	for i, f := range families(b.plan) {
		// An output's noise counts once for each site that it serves.
		pace := 1 / math.Sqrt(float64(f.Sites))
		if i < kernels.FirstSplit {
			pace *= 2
		}
		for _, member := range f.Members {
			s.random = transport.Random(seed, i) // All of a family start alike, since they move together.
			s.network(layouts[member.Net], b.scales[member.Net], pace)
		}
	}
	return m.Model(b.plan, s.weights, s.rates), nil
}

type starter struct {
	weights, rates []float32
	random         *rand.Rand
}

// fill draws a matrix, and divides each row's weights and rates by the size of its input, if that is given.
func (s *starter) fill(m kernels.Linear, spread, rate float64, sizes []float64) {
	for j := range m.In * m.Out {
		size := 1.0
		if j/m.Out < len(sizes) {
			size = sizes[j/m.Out]
		}
		s.weights[m.Offset+j] = float32(spread / size * s.random.NormFloat64())
		s.rates[m.Offset+j] = float32(rate / size)
	}
}

// network starts with outputs of 0. odd holds the sizes of its inputs.
func (s *starter) network(net kernels.NetLayout, odd []float64, pace float64) {
	const (
		hiddenSpread, biasSpread, hiddenPace = 0.7, 0.5, 4.0 // These are empirical.
		// A square has a long tail, so its size is taken at so many standard deviations.
		tail = 2
	)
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

// families groups the networks of each level. A level ends where the number of splits above a network's
// first site changes, or where the network's shape does.
func families(p *kernels.Multiscale) []waves.Family {
	depth := make([]int, p.Sites())
	for _, w := range p.Waves {
		for _, site := range w.Sites {
			depth[site] = int(site)
			if site >= kernels.FirstSplit {
				depth[site] = max(depth[p.Flux.Owner(p.Flux.Parents[site])]+1, kernels.FirstSplit)
			}
		}
	}
	level, last := 0, p.Waves[0]
	return waves.Families(p, func(first kernels.Wave) (waves.Class, []waves.Spot) {
		if depth[first.Sites[0]] != depth[last.Sites[0]] || p.Nets[first.Net] != p.Nets[last.Net] {
			level++
		}
		last = first
		return waves.Class{Level: level}, nil
	})
}

// Inherit pairs the networks from the finest level up, as long as they have the same shape.
func (m fluxMap) Inherit(dst, src *transport.Model) error {
	if err := transport.NeedSame(dst, src, "action", "neighbors", "layers", "hidden"); err != nil {
		return err
	}
	mine, theirs := dst.Plan.(*kernels.Multiscale).Nets, src.Plan.(*kernels.Multiscale).Nets
	var heirs []waves.Heir
	for back := 1; back <= min(len(mine), len(theirs)); back++ {
		heir := waves.Heir{Net: len(mine) - back, Parent: len(theirs) - back}
		if mine[heir.Net] != theirs[heir.Parent] {
			break
		}
		heirs = append(heirs, heir)
	}
	if heirs == nil {
		return waves.SharesNothing(dst, src)
	}
	waves.Inherit(dst, src, heirs)
	return nil
}
