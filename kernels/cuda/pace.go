//go:build trimapcuda

package cuda

import (
	"math"

	"trimap/internal/split"
	"trimap/internal/theory"
	"trimap/internal/theory/gpu"
	"trimap/kernels"
)

// A GPU that drives a display ends any launch after a few seconds. So every kernel whose work is not bounded
// by the size of its arrays is cut into launches by an estimate of its time.
const (
	// launchSeconds leaves room for a device whose multiprocessors are ten times slower than an A100's.
	launchSeconds = 0.05
	// batchLaunches of those make the half second of theory.Paced.
	batchLaunches = 10
	// secondsPerInstruction is the time that a block of a tile kernel takes for one instruction of one of its warps.
	// It was fitted to the stand-in's clock for the default maps, on multiprocessors that were full.
	secondsPerInstruction = 2e-9
	// backwardFactor counts the products of a backward pass for each of the forward pass, which it repeats.
	backwardFactor = 3
)

// productCost is about the number of instructions, in warps, of a tile product with so many rows.
func productCost(rows, depth int) int {
	const perTile, perSlab, perWarpAndFour = 400, 450, 80 // a warp has 8 rows
	return split.CeilDiv(max(rows, 1), netRows)*(perTile+perSlab*split.CeilDiv(depth, slabDepth)) +
		perWarpAndFour*split.CeilDiv(rows, 8)*split.CeilDiv(depth, 4)
}

func productSeconds(rows, depth int) float64 {
	return secondsPerInstruction * float64(productCost(rows, depth))
}

// turns is how many items of so many seconds a block takes in one launch. An item is never cut.
func (b *backend) turns(seconds float64) int {
	return int(min(max(b.launchSeconds/seconds, 1), math.MaxInt32))
}

// stretches cuts the items from first to end, each of which adds some seconds, into launches.
func (b *backend) stretches(first, end int, seconds func(item int) float64) []gpu.Stretch {
	return gpu.Stretches(first, end, b.launchSeconds, seconds)
}

func (b *backend) LargestBatch(t theory.Theory, p kernels.Plan) int {
	// A batch comes in whole units. The paper's map is as quick for a tile as for one sample, and others for a quad.
	unit, tileSeconds := 4, 0.0
	switch p := p.(type) {
	case *kernels.Rectified:
		unit, tileSeconds = tileColumns, float64(p.Sites()*(len(p.Nodes)+2))*passSeconds(p)
	case *kernels.Multiscale:
		for i, seconds := range spanSeconds(p) {
			tileSeconds += float64(len(p.Waves[i].Sites)) * seconds
		}
	case *kernels.Coupling:
		for l := range p.Layers + 1 {
			tileSeconds += float64(p.Sites()*p.Couplings) * convolutionSeconds(p.Conv(0, l))
		}
	}
	sampleSeconds := tileSeconds / float64(b.Width())
	if own, ok := t.(gpu.Theory); ok {
		if round, seconds := own.Pace(b.device.Multiprocessors); round > 0 {
			unit = round
			sampleSeconds += seconds / float64(round)
		}
	}
	units := batchLaunches * b.launchSeconds / sampleSeconds / float64(unit)
	return unit * int(min(max(units, 1), float64(maxBatch/unit)))
}
