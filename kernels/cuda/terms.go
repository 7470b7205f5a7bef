//go:build trimapcuda

package cuda

import "trimap/kernels"

// terms launches the kernels of src/terms.cuh.
type terms struct{ *multiscale }

func newTerms(m *multiscale) kernels.Transport { return terms{m} }

// termsSeconds is 0, because the fixed cost of a span covers a few σ terms.
func termsSeconds(*kernels.Multiscale, int) float64 { return 0 }

func (c terms) Forward(phi, logDet, weights, z kernels.Buffer) {
	c.draw("multiscale_forward", logDet, inputs{weights, z, phi})
}

func (c terms) Backward(gradWeights, gradPhi, weights, z, phi kernels.Buffer, scale float64) {
	c.pathGradient("multiscale_edges", "multiscale_gradient", gradWeights, gradPhi, inputs{weights, z, phi}, scale)
}
