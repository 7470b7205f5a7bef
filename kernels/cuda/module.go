//go:build trimapcuda

package cuda

import (
	"bytes"
	_ "embed"
	"fmt"
	"runtime"

	"gorgonia.org/cu"
)

// The PTX is compiled from src/ by `make generate-cuda`. The driver translates it
// for the device on first use, and caches the result.
var (
	//go:embed kernels.ptx
	ptx string
	//go:embed tensor.ptx
	tensorPTX string
)

// kernel indexes kernelNames.
type kernel int

const (
	sumRows kernel = iota
	sumGroups
	sumCopies
	collect
	normal
	measure
	measurePolynomial
	sliceSums
	force
	loss
	sumSquares
	adamW
	soapGather
	soapStep
	soapScatter
	rectifiedForward
	rectifiedBackward
	couplingSplit
	couplingMerge
	couplingHidden
	couplingUpdate
	couplingSeed
	couplingGradient
	couplingAdjoint
	rootForward
	rootBackward
	multiscaleForward
	multiscaleEdges
	multiscaleSweep
	multiscaleGradient
	multiscaleDraw
	multiscaleScore
	fluxDraw
	fluxScore
	fluxColumns
	fluxLoops
	gaugeAction
	gaugeForce
	gaugeMeasure
	diracLoad
	diracRun
	diracAction
	diracForce
	diracMeasure
	diracSource
	diracPion
	tensorForward // this and those after it are in tensorPTX
	tensorBackward
	kernelCount
)

var kernelNames = [kernelCount]string{
	sumRows:            "sum_rows",
	sumGroups:          "sum_groups",
	sumCopies:          "sum_copies",
	collect:            "collect",
	normal:             "normal",
	measure:            "measure",
	measurePolynomial:  "measure_polynomial",
	sliceSums:          "slices",
	force:              "force",
	loss:               "loss",
	sumSquares:         "sum_squares",
	adamW:              "adamw",
	soapGather:         "soap_gather",
	soapStep:           "soap_step",
	soapScatter:        "soap_scatter",
	rectifiedForward:   "rectified_forward",
	rectifiedBackward:  "rectified_backward",
	couplingSplit:      "coupling_split",
	couplingMerge:      "coupling_merge",
	couplingHidden:     "coupling_hidden",
	couplingUpdate:     "coupling_update",
	couplingSeed:       "coupling_seed",
	couplingGradient:   "coupling_gradient",
	couplingAdjoint:    "coupling_adjoint",
	rootForward:        "root_forward",
	rootBackward:       "root_backward",
	multiscaleForward:  "multiscale_forward",
	multiscaleEdges:    "multiscale_edges",
	multiscaleSweep:    "multiscale_sweep",
	multiscaleGradient: "multiscale_gradient",
	multiscaleDraw:     "multiscale_draw",
	multiscaleScore:    "multiscale_score",
	fluxDraw:           "flux_draw",
	fluxScore:          "flux_score",
	fluxColumns:        "flux_columns",
	fluxLoops:          "flux_loops",
	gaugeAction:        "gauge_action",
	gaugeForce:         "gauge_force",
	gaugeMeasure:       "gauge_measure",
	diracLoad:          "dirac_load",
	diracRun:           "dirac_run",
	diracAction:        "dirac_action",
	diracForce:         "dirac_force",
	diracMeasure:       "dirac_measure",
	diracSource:        "dirac_source",
	diracPion:          "dirac_pion",
	tensorForward:      "rectified_forward",
	tensorBackward:     "rectified_backward",
}

// load compiles PTX in the current context, and finds the kernels from first to end in it.
func (b *backend) load(text string, first, end kernel) error {
	// cu hands the log's address to the driver as an integer, which would not
	// follow a stack that moves. Pinning puts the log on the heap.
	log := make([]byte, 4096)
	var pin runtime.Pinner
	pin.Pin(&log[0])
	defer pin.Unpin()
	module, err := cu.LoadDataEx(text, &cu.JITErrorLogBuffer{Buffer: log})
	if err != nil {
		if line := log[:max(0, bytes.IndexAny(log, "\n\x00"))]; len(line) > 0 {
			err = fmt.Errorf("%w: %s", err, line)
		}
		return err
	}
	b.modules = append(b.modules, module)
	for k := first; k < end; k++ {
		if b.functions[k], err = module.Function(kernelNames[k]); err != nil {
			return fmt.Errorf("kernel %s: %w", kernelNames[k], err)
		}
	}
	return nil
}
