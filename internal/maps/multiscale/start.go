package multiscale

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"trimap/internal/philox"
	"trimap/kernels"
	"trimap/lattice"
)

// Start returns weights whose conditionals have about the right means and
// widths, and for each weight a factor on the learning rate. The factors carry
// the physical units, so that one learning rate suits every theory. With tied
// set, all networks start from the same random numbers, so that a family can move as one.
func Start(t lattice.Theory, p *kernels.Multiscale, seed uint64, tied bool) (weights, rates []float32, err error) {
	s := starter{weights: make([]float32, p.Parameters()), rates: make([]float32, p.Parameters()), pace: 1}
	if s.pilot, err = runPilot(t, seed, rand.New(rand.NewPCG(seed, uint64(philox.Init)))); err != nil {
		return nil, nil, err
	}
	if p.Pairs > 0 {
		s.root(p.Pairs)
	}
	var ballot *ballot
	if p.Table == nil {
		ballot = s.newBallot()
	}
	mayVote := firstNets(s.Theory, p)
	sites := make([]int, len(p.Nets))
	for _, wave := range p.Waves {
		sites[wave.Net] += len(wave.Sites)
	}
	layouts, spots := p.Layouts(), make([][]spot, len(p.Nets))
	levels := make([]int, len(p.Nets))
	if tied {
		for _, f := range families(s.Theory, p) {
			for _, m := range f.members {
				spots[m.net], levels[m.net] = m.rows, f.level
			}
		}
	}
	first := firstSites(p)
	for net, offsets := range stencils(s.Lattice, p) {
		v := view{offsets, p.Inputs(p.Nets[net]) > len(offsets), -1}
		if seamOf(s.Theory, first[net], offsets) != 0 {
			v.time = s.Coords(int(first[net]))[s.Dim-1]
		}
		// More sites give a less noisy gradient, which bears a longer step.
		s.pace = math.Pow(float64(min(sites[net], 256))/16, 0.2)
		layers := layouts[net].Layers
		feature := func(x float64) float64 { return saturate(x, len(layers)-1) }
		var f fit
		var step tail
		if len(offsets) > 0 {
			step = ballot.tail(feature)
		}
		if p.Table != nil {
			f = s.regressTable(v, feature, p.Table)
		} else {
			f = s.regress(v, feature, step)
		}
		var twoPeaks *vote
		if ballot != nil && mayVote[net] {
			twoPeaks = s.fitVote(ballot, v)
		}
		if twoPeaks != nil {
			f.slopes, f.amplitude, f.width = twoPeaks.slopes, 0, twoPeaks.width
		}
		common, rows := s.random, slices.Repeat([]*rand.Rand{s.random}, v.inputs())
		if tied {
			s.pace, common = 0.8, spot{}.random(seed)
			if levels[net] == 0 && len(offsets) > 2*t.Dim {
				s.pace *= 1.5 // the finest centres have the most sites
			}
			for i, x := range spots[net] {
				rows[i] = x.random(seed)
			}
		}
		s.hidden(layers[:len(layers)-1], f, common, rows)
		out, skip := layers[len(layers)-1], layouts[net].Skip
		s.output(out, skip, f)
		switch {
		case p.Table != nil:
			s.shapes(out, skip, f)
		case twoPeaks != nil:
			s.vote(out, skip, twoPeaks)
		case step.height > 0:
			s.tail(out, f.width, step)
		default:
			s.terms(out, f.width, p.Terms)
		}
		if v.constant { // which the fit took as the size of the field
			for _, block := range []kernels.Linear{layers[0].Odd, skip} {
				for i := block.End() - block.Out; i < block.End(); i++ {
					s.weights[i], s.rates[i] = s.weights[i]*float32(s.size), s.rates[i]*float32(s.size)
				}
			}
		}
	}
	return s.weights, s.rates, nil
}

// random gives the same numbers to every network that reads a spot.
func (s spot) random(seed uint64) *rand.Rand {
	key := uint64(s.twin)
	for _, x := range s.offset {
		key = key<<12 + uint64(x)
	}
	return rand.New(rand.NewPCG(seed, ^key))
}

type starter struct {
	*pilot
	weights, rates []float32
	pace           float64
}

func (s *starter) set(i int, weight, rate float64) {
	s.weights[i], s.rates[i] = float32(weight), float32(s.pace*rate)
}

// root spreads the mirror pairs over the values of |φ|.
func (s *starter) root(pairs int) {
	values := s.draw(view{time: -1}, 4096, 1).values
	for i, v := range values {
		values[i] = math.Abs(v)
	}
	mean, spread := stat.MeanStdDev(values, nil)
	spread = max(spread, 1e-6*mean)
	for i := range pairs {
		place := (2*float64(i)+1)/float64(pairs) - 1
		s.set(i, -place*place, 1)
		s.set(pairs+i, mean+1.4*spread*place, spread)
		s.set(2*pairs+i, math.Log(0.7*spread), 1)
	}
}

// Channel 0 of each hidden layer starts with α equal to its input and β = 1,
// which carries the saturating feature of the pilot's fit to the output.
func saturate(x float64, layers int) float64 {
	for range layers {
		x = (math.Hypot(1, 1+x) - math.Hypot(1, 1-x)) / 2
	}
	return x
}

// hidden draws each row of the first layer from its own source, and the rest from common.
func (s *starter) hidden(layers []kernels.NetLayer, f fit, common *rand.Rand, rows []*rand.Rand) {
	normal := common.NormFloat64
	// The feature is worth many widths in a deep well, and must then move slowly.
	slow := min(1, 4*f.width/math.Abs(f.amplitude))
	first, norm := layers[0].Odd, floats.Norm(f.direction, 2)+1e-9/s.size
	for h := range first.Out {
		along := 0.7 * normal()
		for k, d := range f.direction {
			// Context that predicts little starts with little weight.
			weight, rate := along*d+0.8*(math.Abs(d)/norm+0.02)*rows[k].NormFloat64()/s.size, 1/s.size
			if h == 0 {
				weight, rate = d, slow*rate
			}
			s.set(first.Offset+k*first.Out+h, weight, rate)
		}
	}
	for i := first.End(); i < layers[0].Even.Bias(); i++ {
		rate := 0.5 / (s.size * s.size)
		if (i-first.End())%first.Out == 0 {
			rate *= slow
		}
		s.set(i, 0, rate)
	}
	for l, layer := range layers {
		width := layer.Odd.Out
		for i := layer.Odd.Offset; l > 0 && i < layer.Even.Bias(); i++ {
			if (i-layer.Odd.Offset)%width == 0 {
				s.set(i, 0, slow)
			} else {
				s.set(i, normal()/math.Sqrt(float64(width)), 1)
			}
		}
		if l > 0 {
			s.set(layer.Odd.Offset, 1, slow)
		}
		s.set(layer.Even.Bias(), 1, slow)
		for h := 1; h < width; h++ {
			s.set(layer.Even.Bias()+h, 0.6*normal(), 2)
		}
	}
}

func (s *starter) output(out kernels.NetLayer, skip kernels.Linear, f fit) {
	const outRate, skipRate = 0.5, 0.1
	for i := out.Odd.Offset; i < out.Even.Bias(); i++ {
		s.set(i, 0, outRate)
	}
	for h := range out.Odd.In {
		s.set(out.Odd.Offset+h*out.Odd.Out, 0, outRate*f.width)
	}
	s.set(out.Odd.Offset, f.amplitude, outRate*f.width)
	for k, slope := range f.slopes {
		s.set(skip.Offset+k*skip.Out, slope, skipRate*f.width/s.size)
		for i := 1; i < skip.Out; i++ {
			s.set(skip.Offset+k*skip.Out+i, 0, skipRate/s.size)
		}
	}
}

// shapes gives a table's functions, after the first, their constants.
func (s *starter) shapes(out kernels.NetLayer, skip kernels.Linear, f fit) {
	for j, c := range f.further {
		j++
		if j >= kernels.Shapes {
			s.set(out.Even.Bias()+j-kernels.Shapes, c, 1)
		} else if !s.Sign {
			s.weights[skip.End()-skip.Out+j] = float32(c / s.size)
		}
	}
}

// step gives the last σ term a height and a steepness, and the others a width. It returns the output that
// is the last term's c.
func (s *starter) step(out kernels.NetLayer, width, height, steepness float64) (last int) {
	last = out.Odd.Out - 1
	s.terms(out, width, last-1)
	s.set(out.Even.Bias()+last, math.Log(height), 1)
	s.set(out.Even.Bias()+2*last, math.Log(steepness), 1)
	return last
}

// terms shares a width between the linear part and the first count σ terms, with b from 1/4 upwards.
func (s *starter) terms(out kernels.NetLayer, width float64, count int) {
	const linear = 0.3
	terms := out.Odd.Out - 1
	s.set(out.Even.Bias(), math.Log(linear*width), 1)
	for i := range count {
		b := 0.25 * math.Pow(1.7, float64(i))
		s.set(out.Even.Bias()+1+i, math.Log((1-linear)*width*math.Sqrt(1+1.5*b*b)/b/float64(count)), 1)
		s.set(out.Even.Bias()+1+terms+i, math.Log(b), 1)
	}
}
