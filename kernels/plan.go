package kernels

// Plan is the shape of a map: *Rectified, *Multiscale or *Coupling. Its weights
// are one flat float32 array.
type Plan interface {
	Sites() int
	Parameters() int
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
