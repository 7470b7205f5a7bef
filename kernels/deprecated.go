package kernels

import "trimap/internal/theories/u1/gauge"

// Gauges is a Backend that computes gauge theories.
//
// Deprecated: trimap does not call it. Package physics computes every theory on any backend, if need be
// on the CPU. A backend that compiles a plan with a Flux says so as a Capable.
type Gauges interface {
	// CompileGauge prepares a valid theory for one batch size.
	CompileGauge(g gauge.Action, batch int) (Gauge, error)
}

// Gauge computes on links [2·sites, batch]. The determinant is taken in float64.
//
// Deprecated: use physics.Batch.
type Gauge interface {
	// Action sets action f64 [batch] to S.
	Action(action, links Buffer)
	// Force sets grad [2·sites, batch] to scale · ∂S/∂links.
	Force(grad, links Buffer, scale float64)
	// Measure sets raw f64 [Raw, batch] to the sums that lattice.Gauge.Raw lists. The
	// determinant's is NaN where its factors have lost their digits.
	Measure(raw, links Buffer)
	// Free releases the workspace.
	Free()
}

// Tabulated reports whether the sites draw from tables, so that the Transport is a Scorer.
//
// Deprecated: use Component().Scored().
func (p *Multiscale) Tabulated() bool { return p.Table != nil || p.Flux != nil }
