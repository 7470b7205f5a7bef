package kernels

// Plan is the shape of a map: *Rectified, *Multiscale or *Coupling. Its weights
// are one flat float32 array.
type Plan interface {
	Sites() int
	Parameters() int
}

// Variables is the number of rows of φ. A Component may make it differ from that of z, the Sites.
func Variables(plan Plan) int {
	if p, ok := plan.(*Multiscale); ok {
		return p.Component().variables(p.Sites())
	}
	return plan.Sites()
}

// Dense locates one affine layer in the weights: a row-major matrix
// [In+1, Out] at Offset, whose last row is the bias.
type Dense struct {
	Offset, In, Out int
}

// End is the offset just past the layer.
func (d Dense) End() int { return d.Offset + (d.In+1)*d.Out }

// Bias is the offset of the bias row.
func (d Dense) Bias() int { return d.Offset + d.In*d.Out }

// Outline stands in for a plan that is not built yet, since building a large one
// takes minutes. Estimates of memory accept it, and Compile does not.
type Outline struct {
	N, Weights int
	// Context is the mean number of sites that a site conditions on.
	Context float64
	// Like is a plan of the same type whose networks have the same shape. It need
	// not have any sites.
	Like Plan
}

// Sites is N.
func (o *Outline) Sites() int { return o.N }

// Parameters is about the number of weights.
func (o *Outline) Parameters() int { return o.Weights }

// MeanContext is the mean number of sites that a site of a plan conditions on. It
// is 0 for a plan that lists none.
func MeanContext(plan Plan) float64 {
	total := 0
	switch p := plan.(type) {
	case *Outline:
		return p.Context
	case *Rectified:
		for _, context := range p.Context {
			total += len(context)
		}
	case *Multiscale:
		for _, wave := range p.Waves {
			total += len(wave.Context)
		}
	}
	return float64(total) / float64(plan.Sites())
}
