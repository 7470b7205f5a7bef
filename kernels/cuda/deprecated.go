//go:build trimapcuda

package cuda

import (
	"trimap/internal/theories/u1"
	"trimap/internal/theories/u1/gauge"
	"trimap/kernels"
)

// CompileGauge keeps the backend a kernels.Gauges, for programs written against a release.
func (b *backend) CompileGauge(g gauge.Action, batch int) (kernels.Gauge, error) {
	return b.CompileTheory(u1.New(g), batch)
}
