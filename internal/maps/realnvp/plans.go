package realnvp

import (
	"trimap/internal/transport"
	"trimap/kernels"
)

type plans struct{ transport.NoPlans }

func (plans) Owns(p kernels.Plan) bool { return transport.Is[*kernels.Coupling](p) }

func (plans) Networks(p kernels.Plan) (networks, waves int) {
	n := p.(*kernels.Coupling).Couplings
	return n, n
}
