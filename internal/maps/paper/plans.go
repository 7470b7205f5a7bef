package paper

import (
	"trimap/internal/transport"
	"trimap/kernels"
)

type plans struct{ transport.NoPlans }

func (plans) Owns(p kernels.Plan) bool { return transport.Is[*kernels.Rectified](p) }

func (plans) Networks(p kernels.Plan) (networks, waves int) {
	return 2 * p.Sites(), len(p.(*kernels.Rectified).Waves)
}
