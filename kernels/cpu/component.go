package cpu

import (
	"trimap/internal/simd"
	"trimap/kernels"
)

// components has one line for each kernels.Component. Each worker gets an instance of its own.
var components = map[kernels.Feature]func(w *waveWorker, p *kernels.Multiscale, a *arena) component{
	kernels.FeatureTerms: newTerms,
	kernels.FeatureTable: newTable,
	kernels.FeatureFlux:  newFlux,
}

// A component works on its worker's present tile, whose network has just given the outputs out.
// It is also a pathComponent or a scoredComponent.
type component interface {
	// draw sets the sites' rows from the noise. It returns log ∂φ/∂z, and if it is scored log q̃ − log q.
	draw(t *track, out *channels) (logSlope, lift []float32)
}

// A pathComponent lets a gradient pass through its φ.
type pathComponent interface {
	// differentiate takes the gradient in φ, and the weight of log q in the loss. The others follow it.
	differentiate(t *track, out *channels, upstream []float32, scale float32)
	// seedWeights sets dst to the gradient in the outputs that goes on to the weights.
	seedWeights(dst, out *channels)
	// seedContext sets dst to the one that goes on to the context.
	seedContext(dst, out *channels)
}

// A scoredComponent learns from its density at fixed φ.
type scoredComponent interface {
	// score sets dst to the gradient of factor · log q in the outputs.
	score(dst *channels, t *track, out *channels, factors []float32)
}

// An assembler is a component whose rows are not yet the configuration.
type assembler interface {
	// assemble sets t.field from t.phi, and logSlope to what that step adds to log det.
	assemble(t *track, logSlope *simd.Totals)
}

// An inverter is a scored assembler that knows its density at any configuration.
type inverter interface {
	// disassemble sets rows of t.phi from t.field, and returns what that step adds to log q̃.
	disassemble(t *track, pieces []piece) simd.Totals
	// logDensity sets the remaining rows of the tile's sites, and returns their log q̃.
	logDensity(t *track, out *channels) []float32
}

// An outliner is a component that needs memory which a kernels.Outline does not show.
type outliner interface {
	// outlinedBytes estimates that memory: the part of each thread, and the part that all share.
	outlinedBytes(o *kernels.Outline, batch int, train bool) (each, shared int64)
}
