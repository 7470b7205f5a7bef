//go:build trimapcuda

package cuda

import (
	"bytes"
	_ "embed"
	"fmt"
	"runtime"

	"gorgonia.org/cu"
)

// ptx is compiled from src/ by `make generate-cuda`. The driver translates it
// for the device on first use, and caches the result.
//
//go:embed kernels.ptx
var ptx string

// kernel indexes kernelNames.
type kernel int

const (
	sumRows kernel = iota
	sumGroups
	sumCopies
	collect
	normal
	measure
	sliceSums
	force
	loss
	sumSquares
	adamW
	soapStep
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
	kernelCount
)

var kernelNames = [kernelCount]string{
	sumRows:            "sum_rows",
	sumGroups:          "sum_groups",
	sumCopies:          "sum_copies",
	collect:            "collect",
	normal:             "normal",
	measure:            "measure",
	sliceSums:          "slices",
	force:              "force",
	loss:               "loss",
	sumSquares:         "sum_squares",
	adamW:              "adamw",
	soapStep:           "soap_step",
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
}

// loadModule compiles the PTX in the current context and finds its kernels.
func loadModule(functions *[kernelCount]cu.Function) (cu.Module, error) {
	// cu hands the log's address to the driver as an integer, which would not
	// follow a stack that moves. Pinning puts the log on the heap.
	log := make([]byte, 4096)
	var pin runtime.Pinner
	pin.Pin(&log[0])
	defer pin.Unpin()
	module, err := cu.LoadDataEx(ptx, &cu.JITErrorLogBuffer{Buffer: log})
	if err != nil {
		if line := log[:max(0, bytes.IndexAny(log, "\n\x00"))]; len(line) > 0 {
			err = fmt.Errorf("%w: %s", err, line)
		}
		return module, err
	}
	for k, name := range kernelNames {
		if functions[k], err = module.Function(name); err != nil {
			_ = module.Unload() // the missing kernel is the error to report
			return module, fmt.Errorf("kernel %s: %w", name, err)
		}
	}
	return module, nil
}
