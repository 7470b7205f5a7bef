package cli

import (
	"trimap/comm"
	"trimap/graph"
	"trimap/kernels"
	"trimap/lattice"
)

// fillDevice raises the default map's batch to one that fills the ranks' GPUs, unless the user
// or the run that is resumed has chosen one.
func (c *call) fillDevice(o *graph.Options, t lattice.Theory, b kernels.Backend) error {
	if c.IsSet("batch") || c.begun != nil || o.Optimizer != graph.SOAP {
		return nil
	}
	wide, isWide := b.(kernels.Wide)
	someNarrow, err := comm.Any(c.Group, !isWide)
	if err != nil || someNarrow[0] {
		return err
	}
	o.Batch = max(o.Batch, fillingBatch(wide.Width()*c.Group.Size(), t.Lattice().Sites()))
	return comm.Share(c.Group, &o.Batch)
}

// fillingBatch is the least power of two that gives a device of this width several rounds of
// work. It stops where a larger batch no longer saves steps.
func fillingBatch(width, sites int) int {
	const rounds, most = 8, 128
	batch := 1
	for batch < most && batch*sites < rounds*width {
		batch *= 2
	}
	return batch
}
