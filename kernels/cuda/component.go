//go:build trimapcuda

package cuda

import "trimap/kernels"

// components has one line for each kernels.Component. Its kernels are in the file of the same name in src/.
var components = map[kernels.Feature]component{
	kernels.FeatureTerms: {newTerms, termsSeconds},
	kernels.FeatureTable: {newTable, tableSeconds},
	kernels.FeatureFlux:  {newFlux, fluxSeconds},
}

type component struct {
	// transport puts the component's data on the device. Its result gives the component's kernels to the
	// schedule: to draw, and then to pathGradient or score.
	transport func(m *multiscale) kernels.Transport
	// seconds is about the time that it adds to a span of a network.
	seconds func(p *kernels.Multiscale, net int) float64
}

func componentOf(p *kernels.Multiscale) component { return components[p.Component().Feature()] }
