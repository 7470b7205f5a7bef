package reference

import (
	"trimap/internal/theories/u1"
	"trimap/internal/theories/u1/gauge"
	"trimap/kernels"
)

// CompileGauge keeps the backend a kernels.Gauges, for programs written against a release.
func (r backend) CompileGauge(g gauge.Action, batch int) (kernels.Gauge, error) {
	return r.CompileTheory(u1.New(g), batch)
}
