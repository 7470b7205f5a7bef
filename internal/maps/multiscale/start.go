package multiscale

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"trimap/internal/philox"
	"trimap/internal/transport"
	"trimap/internal/transport/waves"
	"trimap/kernels"
)

// The spreads and the rates in this file are empirical. They decide only how fast a map learns.

// conditional is how one network starts. The site's mean, or with a table its tilt, is
//
//	slopes·c + amplitude·feature(direction·c),
//
// where c is the context and the constant input counts as the size of the field.
type conditional struct {
	slopes, direction []float64
	amplitude         float64
	// width is the spread that this prediction leaves.
	width float64
	// shape sets the other outputs, which give the conditional its form.
	shape func(net kernels.NetLayout)
}

// starter sets the first weights, and for each a factor on the learning rate. The factors carry the
// physical units, so that one learning rate suits every theory.
type starter struct {
	*pilot
	plan           *kernels.Multiscale
	ballot         *ballot
	weights, rates []float32
	// pace is a factor on all rates of the present network.
	pace float64
}

// Start gives the conditionals about the right means and widths.
func (m multiscale) Start(seed uint64) (*transport.Model, error) {
	pilot, err := runPilot(m.Theory, seed, rand.New(rand.NewPCG(seed, uint64(philox.Init))))
	if err != nil {
		return nil, err
	}
	p, schedule := m.plan(), m.schedule()
	s := &starter{pilot: pilot, plan: p, ballot: pilot.newBallot(), pace: 1}
	s.weights, s.rates = make([]float32, p.Parameters()), make([]float32, p.Parameters())
	if p.Pairs > 0 {
		s.root(p.Pairs)
	}
	spots, levels := make([][]waves.Spot, len(p.Nets)), make([]int, len(p.Nets))
	for _, f := range schedule.Families(p) {
		for _, member := range f.Members {
			spots[member.Net], levels[member.Net] = member.Spots, f.Level
		}
	}
	layouts, sites := p.Layouts(), waves.SiteCounts(p)
	mayVote := voterNets(schedule.Lattice, p)
	for _, first := range waves.FirstWaves(p) {
		net := first.Net
		v := viewOf(schedule, p, first)
		c := s.conditionalOf(v, p.Nets[net].Layers, mayVote[net])

		s.pace = lonePace(sites[net])
		common := s.random
		rows := slices.Repeat([]*rand.Rand{common}, v.inputs())
		if m.Spec.Taper { // All networks start from the same random numbers, so that a family can move as one.
			s.pace = familyPace(levels[net] == 0 && len(v.Stencil) > 2*s.Dim)
			common = randomAt(waves.Spot{}, seed)
			for i, spot := range spots[net] {
				rows[i] = randomAt(spot, seed)
			}
		}
		s.hidden(layouts[net], c, common, rows)
		s.output(layouts[net], c)
		c.shape(layouts[net])
		if v.constant {
			s.rescaleConstant(layouts[net])
		}
	}
	return m.Model(p, s.weights, s.rates), nil
}

// conditionalOf chooses between the starts: a table, two peaks, or one peak with or without a long tail.
func (s *starter) conditionalOf(v view, layers int, mayVote bool) conditional {
	feature := func(x float64) float64 { return saturate(x, layers) }
	if s.plan.Table != nil {
		return s.tabulated(v, feature)
	}
	one := s.onePeak(v, feature)
	if mayVote && s.ballot != nil {
		if two, found := s.twoPeaks(v); found {
			two.direction = one.direction // The hidden layers start alike in both cases.
			return two
		}
	}
	return one
}

// lonePace is that of a network with so many sites. More give a less noisy gradient, which bears a longer step.
func lonePace(sites int) float64 {
	const usual, most = 16, 256
	return math.Pow(float64(min(sites, most))/usual, 0.2)
}

// familyPace is higher for the centres of the finest level, which have the most sites.
func familyPace(finestCentres bool) float64 {
	pace := 0.8
	if finestCentres {
		pace *= 1.5
	}
	return pace
}

// randomAt gives the same numbers to every network that reads a spot.
func randomAt(s waves.Spot, seed uint64) *rand.Rand {
	key := uint64(s.Twin)
	for _, x := range s.Offset {
		key = key<<12 + uint64(x)
	}
	return rand.New(rand.NewPCG(seed, ^key))
}

func (s *starter) set(i int, weight, rate float64) {
	s.weights[i], s.rates[i] = float32(weight), float32(s.pace*rate)
}

// root spreads the mirror pairs over the values of |φ|.
func (s *starter) root(pairs int) {
	// The means reach so far to either side, and each Gaussian is so wide, in units of the spread of |φ|.
	const reach, width = 1.4, 0.7
	values := s.draw(view{time: anyTime}, manyDraws, 1).values
	for i, v := range values {
		values[i] = math.Abs(v)
	}
	mean, spread := stat.MeanStdDev(values, nil)
	spread = max(spread, 1e-6*mean)
	for i := range pairs {
		place := (2*float64(i)+1)/float64(pairs) - 1
		s.set(i, -place*place, 1)
		s.set(pairs+i, mean+reach*spread*place, spread)
		s.set(2*pairs+i, math.Log(width*spread), 1)
	}
}

// saturate is the feature. Channel 0 of each hidden layer starts with α equal to its input and β = 1,
// and so carries this function of direction·c to the output.
func saturate(x float64, layers int) float64 {
	for range layers {
		x = (math.Hypot(1, 1+x) - math.Hypot(1, 1-x)) / 2
	}
	return x
}

// hidden draws each row of the first layer from its own source, and the rest from common.
func (s *starter) hidden(net kernels.NetLayout, c conditional, common *rand.Rand, rows []*rand.Rand) {
	const (
		// A first channel reads a random multiple of the direction, and noise in each input.
		alongSpread, noiseSpread, leastShare = 0.7, 0.8, 0.02
		biasSpread, biasRate, squareRate     = 0.6, 2, 0.5
		// The feature is worth many widths in a deep well. Beyond so many, channel 0 must move slowly.
		widthsAtFullRate = 4
	)
	slow := min(1, widthsAtFullRate*c.width/math.Abs(c.amplitude))
	layers := net.Layers[:len(net.Layers)-1]
	first := layers[0].Odd
	norm := floats.Norm(c.direction, 2) + 1e-9/s.size
	for h := range first.Out {
		along := alongSpread * common.NormFloat64()
		for k, d := range c.direction {
			// Context that predicts little starts with little weight.
			weight := along*d + noiseSpread*(math.Abs(d)/norm+leastShare)*rows[k].NormFloat64()/s.size
			rate := 1 / s.size
			if h == 0 {
				weight, rate = d, slow*rate
			}
			s.set(first.Offset+k*first.Out+h, weight, rate)
		}
	}
	for i := first.End(); i < layers[0].Even.Bias(); i++ {
		rate := squareRate / (s.size * s.size)
		if (i-first.End())%first.Out == 0 {
			rate *= slow
		}
		s.set(i, 0, rate)
	}
	for l, layer := range layers {
		width := layer.Odd.Out
		if l > 0 {
			for i := layer.Odd.Offset; i < layer.Even.Bias(); i++ {
				if (i-layer.Odd.Offset)%width == 0 {
					s.set(i, 0, slow)
				} else {
					s.set(i, common.NormFloat64()/math.Sqrt(float64(width)), 1)
				}
			}
			s.set(layer.Odd.Offset, 1, slow)
		}
		s.set(layer.Even.Bias(), 1, slow)
		for h := 1; h < width; h++ {
			s.set(layer.Even.Bias()+h, biasSpread*common.NormFloat64(), biasRate)
		}
	}
}

// output makes the first odd output the conditional's prediction, and all others 0.
func (s *starter) output(net kernels.NetLayout, c conditional) {
	const outRate, skipRate = 0.5, 0.1
	out, skip := waves.Output(net), net.Skip
	for i := out.Odd.Offset; i < out.Even.Bias(); i++ {
		s.set(i, 0, outRate)
	}
	for h := range out.Odd.In {
		s.set(out.Odd.Offset+h*out.Odd.Out, 0, outRate*c.width)
	}
	s.set(out.Odd.Offset, c.amplitude, outRate*c.width)
	for k, slope := range c.slopes {
		s.set(skip.Offset+k*skip.Out, slope, skipRate*c.width/s.size)
		for i := 1; i < skip.Out; i++ {
			s.set(skip.Offset+k*skip.Out+i, 0, skipRate/s.size)
		}
	}
}

// rescaleConstant allows for the constant input being 1, where the fit took it as the size of the field.
func (s *starter) rescaleConstant(net kernels.NetLayout) {
	for _, m := range []kernels.Linear{net.Layers[0].Odd, net.Skip} {
		for i := m.End() - m.Out; i < m.End(); i++ {
			s.weights[i] *= float32(s.size)
			s.rates[i] *= float32(s.size)
		}
	}
}
