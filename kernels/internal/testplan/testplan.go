// Package testplan makes random plans and weights of any shape, for the
// conformance suite and the kernels' tests. The plans are valid triangular maps
// with no lattice behind them.
package testplan

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/integrate/quad"

	"trimap/kernels"
)

// pick returns k distinct sites of past.
func pick(r *rand.Rand, past []int32, k int) []int32 {
	sites := make([]int32, k)
	for i, j := range r.Perm(len(past))[:k] {
		sites[i] = past[j]
	}
	return sites
}

func shuffled(r *rand.Rand, n int) []int32 {
	order := make([]int32, n)
	for i, site := range r.Perm(n) {
		order[i] = int32(site)
	}
	return order
}

// Rectified makes a paper map whose sites condition on up to context others.
func Rectified(sites, context, layers, hidden, nodes int, field bool) *kernels.Rectified {
	r := rand.New(rand.NewPCG(3, 4))
	p := &kernels.Rectified{
		Context: make([][]int32, sites), Field: field, Layers: layers, Hidden: hidden,
		Nodes: make([]float64, nodes), Weights: make([]float64, nodes),
	}
	quad.Legendre{}.FixedLocations(p.Nodes, p.Weights, 0, 1)
	order := shuffled(r, sites)
	for done := 0; done < sites; {
		wave := order[done:min(sites, done+1+r.IntN(4))]
		for _, site := range wave {
			p.Context[site] = pick(r, order[:done], min(done, context-r.IntN(min(context, 3)+1)))
		}
		p.Waves = append(p.Waves, wave)
		done += len(wave)
	}
	if !field {
		p.Waves = [][]int32{order}
	}
	return p
}

// Multiscale makes a multiscale map with growing waves. Its networks differ in
// shape, up to the given one, and some serve two waves.
func Multiscale(sites, pairs, terms int, largest kernels.Net) *kernels.Multiscale {
	r := rand.New(rand.NewPCG(5, 6))
	order := shuffled(r, sites)
	p := &kernels.Multiscale{Root: order[0], Pairs: pairs, Terms: terms}
	for done := 1; done < sites; {
		net := largest
		net.In = min(net.In, done)
		net.Squares = min(net.Squares, net.In)
		switch len(p.Waves) % 4 {
		case 1:
			net.Layers, net.Hidden = 1, (net.Hidden+1)/2
			fallthrough
		case 0, 2:
			p.Nets = append(p.Nets, net)
		}
		wave := kernels.Wave{Net: len(p.Nets) - 1, Sites: order[done:min(sites, done+1+done/2)]}
		for range wave.Sites {
			wave.Context = append(wave.Context, pick(r, order[:done], p.Nets[wave.Net].In)...)
		}
		p.Waves = append(p.Waves, wave)
		done += len(wave.Sites)
	}
	return p
}

// Rootless gives a map's root to a network without context, and flips a third of the contexts.
func Rootless(p *kernels.Multiscale, uneven bool) *kernels.Multiscale {
	r := rand.New(rand.NewPCG(9, 10))
	for i := range p.Waves {
		for range p.Waves[i].Context {
			p.Waves[i].Flipped = append(p.Waves[i].Flipped, r.IntN(3) == 0)
		}
	}
	p.Waves = append([]kernels.Wave{{Net: len(p.Nets), Sites: []int32{p.Root}}}, p.Waves...)
	p.Nets = append(p.Nets, kernels.Net{Layers: 1, Hidden: 1})
	p.Pairs, p.Uneven = 0, uneven
	return p
}

// Tabulated gives a rootless map a table of two wells, on uneven knots, with the given barrier between them.
func Tabulated(p *kernels.Multiscale, bins int, barrier float64) *kernels.Multiscale {
	r, t, total := rand.New(rand.NewPCG(11, 12)), new(kernels.Table), float32(0)
	for k := range bins + 1 {
		x := 2.8*(float64(k)+0.5*r.Float64())/float64(bins) - 1.5
		t.Knots, t.Base = append(t.Knots, float32(x)), append(t.Base, float32(-barrier*(x*x-1)*(x*x-1)))
		for i := range 2 * kernels.Shapes {
			t.Basis = append(t.Basis, float32(math.Sin(float64(i+1)*(x+1)/2)))
		}
		if k > 0 {
			t.Floor = append(t.Floor, r.Float32())
			total += t.Floor[k-1]
		}
	}
	for k := range t.Floor {
		t.Floor[k] /= total
	}
	for i := range p.Nets {
		p.Nets[i].Floor = 0.05 * float32(1+i%3)
	}
	p.Terms, p.Table = 0, t
	return p
}

// Weights returns random weights that keep every activation of order 1.
func Weights(plan kernels.Plan) []float32 {
	r := rand.New(rand.NewPCG(7, 8))
	w := make([]float32, plan.Parameters())
	fill := func(from, to, fanIn int, gain float64) {
		for i := from; i < to; i++ {
			w[i] = float32(gain * r.NormFloat64() / math.Sqrt(float64(fanIn)))
		}
	}
	dense := func(d kernels.Dense, gain float64) { fill(d.Offset, d.End(), d.In+1, gain) }
	switch p := plan.(type) {
	case *kernels.Rectified:
		offsets := p.Offsets()
		for site, c := range p.Context {
			f, g := p.Networks(offsets[site], len(c))
			for l := 0; l <= p.Layers; l++ {
				dense(f.Layer(l), 1)
				dense(g.Layer(l), 1.3)
			}
		}
	case *kernels.Coupling:
		for c := range p.Couplings {
			for l := 0; l <= p.Layers; l++ {
				dense(p.Conv(c, l), 0.8)
			}
		}
	case *kernels.Multiscale:
		fill(0, 3*p.Pairs, 1, 0.6)
		for _, layout := range p.Layouts() {
			for l, layer := range layout.Layers {
				gain := 0.8
				if l == len(layout.Layers)-1 {
					gain = 0.2
				}
				fill(layer.Odd.Offset, layer.Odd.End(), layer.Odd.In, gain)
				dense(layer.Even, gain)
			}
			// Squares feed a large φ back faster than anything else.
			squares := layout.Layers[0].Even
			fill(squares.Offset, squares.Bias(), squares.In*squares.In, 0.02)
			fill(layout.Skip.Offset, layout.Skip.End(), layout.Skip.In, 0.3)
		}
	}
	return w
}
