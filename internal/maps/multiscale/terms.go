package multiscale

import (
	"math"

	"trimap/internal/transport/waves"
	"trimap/kernels"
)

// In an ordered field a site's distribution has a long tail towards the other well. Training hardly ever
// draws a site that far out, so it leaves that tail Gaussian, and the rare reversed sites then get huge
// weights. So the last σ term of each network starts as a broad step in that tail,
//
//	height·σ(tailSteepness·(z + tailStart·side)),
//
// where side is the network's saturating feature, scaled to ±1 for a context that lies in a well.
//
// The constants were fitted to the weights of pilot configurations at seven couplings in two and three
// dimensions. TestDefaultRunsSeldomWarn in validate/ tests them on a grid that did not set them.
const (
	tailStart, tailSteepness = 4.5, 0.6
	// A field whose mean is under leastDepth times its fluctuation leaves the side in doubt too often.
	leastDepth = 2
	// The step's height is a share of the mean field, which grows with the depth up to a limit.
	heightPerDepth, mostHeight = 0.1, 0.4
	// The other terms supply this share of the width, and the foot of the step the rest.
	widthBesideTail = 0.93
)

// tail is that step. Its zero value is none.
type tail struct {
	height float64
	// lead is the step's c for each unit of the feature.
	lead float64
}

// tail gives the step for a network with the given feature.
func (b *ballot) tail(feature func(float64) float64) tail {
	depth := b.mean / math.Sqrt(b.variance)
	if depth < leastDepth {
		return tail{}
	}
	return tail{b.mean * min(heightPerDepth*depth, mostHeight), tailSteepness * tailStart / feature(1)}
}

// shift is what the step adds to a site at z = 0, given the feature.
func (x tail) shift(feature float64) float64 {
	c := x.lead * feature
	return x.height * c / math.Hypot(1, c)
}

// onePeak fits a site's mean to its context, apart from what the step in any tail adds.
func (s *starter) onePeak(v view, feature func(float64) float64) conditional {
	// A well counts as deep if the field is so many widths large. The fit then takes one more set of
	// draws for each depthPerSet, because training moves the slopes slowly and they must start right.
	const deepWell, depthPerSet, mostSets = 12, 4, 48
	var step tail
	if s.ballot != nil && len(v.Stencil) > 0 {
		step = s.ballot.tail(feature)
	}
	fit := func(sets int) conditional {
		d := s.draw(v, sets*v.draws(), 1)
		c, _ := s.leastSquares(d, v.inputs(), d.values, feature, step)
		return c
	}
	c := fit(1)
	if depth := s.size / c.width; depth > deepWell && math.Abs(c.amplitude) > s.size/2 {
		c = fit(int(min(depth/depthPerSet, mostSets)))
	}
	c.shape = func(net kernels.NetLayout) {
		out := waves.Output(net)
		if step.height > 0 {
			last := s.step(out, widthBesideTail*c.width, step.height, tailSteepness)
			s.weights[out.Odd.Offset+last] = float32(step.lead)
		} else {
			s.terms(out, c.width, terms)
		}
	}
	return c
}

// step gives the last σ term a height and a steepness, and the others a width. It returns the output that
// is the last term's c.
func (s *starter) step(out kernels.NetLayer, width, height, steepness float64) (last int) {
	s.terms(out, width, terms-1)
	s.set(out.Even.Bias()+terms, math.Log(height), 1)
	s.set(out.Even.Bias()+2*terms, math.Log(steepness), 1)
	return terms
}

// terms shares a width between the linear part and the first count σ terms, which get ever steeper.
func (s *starter) terms(out kernels.NetLayer, width float64, count int) {
	const linearShare, firstSteepness, steepnessRatio = 0.3, 0.25, 1.7
	s.set(out.Even.Bias(), math.Log(linearShare*width), 1)
	for i := range count {
		b := firstSteepness * math.Pow(steepnessRatio, float64(i))
		// σ(bz) has a spread of about b/√(1 + 1.5 b²).
		a := (1 - linearShare) * width * math.Sqrt(1+1.5*b*b) / b / float64(count)
		s.set(out.Even.Bias()+1+i, math.Log(a), 1)
		s.set(out.Even.Bias()+1+terms+i, math.Log(b), 1)
	}
}
