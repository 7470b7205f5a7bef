package multiscale

import (
	"math"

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
)

// tail is that step. Its zero value is none.
type tail struct {
	height float64
	// lead is the step's c for each unit of the feature.
	lead float64
}

// tail gives the step for a network with the given feature. b may be nil.
func (b *ballot) tail(feature func(float64) float64) tail {
	if b == nil {
		return tail{}
	}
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

// tail sets a network's σ terms, the last one to the step, after output has set the rest.
func (s *starter) tail(out kernels.NetLayer, width float64, x tail) {
	// The foot of the step supplies the rest of the width.
	const share = 0.93
	last := s.step(out, share*width, x.height, tailSteepness)
	s.weights[out.Odd.Offset+last] = float32(x.lead)
}
