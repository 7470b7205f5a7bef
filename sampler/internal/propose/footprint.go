package propose

import (
	"trimap/internal/draw"
	"trimap/kernels"
	"trimap/sampler/internal/record"
)

// Footprint is about the host memory of a proposer, its workspace included.
func Footprint(b kernels.Backend, r *record.Record, plan kernels.Plan, batch int) int64 {
	bytes := int64(batch) * int64(12*r.Physics.Variables()+16*r.Width()+8*r.Physics.Raw)
	if host, ok := b.(kernels.Host); ok {
		bytes += host.Workspace(plan, batch, false)
	}
	return bytes + draw.PhysicsBytes(b, r.Theory, batch)
}
