package scan

import (
	"context"
	"math"
	"slices"

	"trimap/internal/draw"
	"trimap/internal/jobs/stages"
	"trimap/internal/philox"
	"trimap/internal/split"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/kernels/physics"
	"trimap/lattice"
)

// source draws an anchor's proposals, and measures them at any of the scan's values.
type source struct {
	held     theory.Holdings
	flow     *draw.Map
	weights  kernels.Buffer
	anchor   *anchor
	targets  []*target
	declared *theory.Declaration // at the anchor
	batch    int

	// physics is nil where each value has its own measurement.
	physics *physics.Batch
	// measured has one entry for each value then, and otherwise one for all.
	measured []measurement

	// These describe the last batch. rows holds its measurements at the anchor.
	densities draw.Densities
	rows      [][]float64
}

// measurement holds the raw sums of a batch, and the meter that reads them.
type measurement struct {
	meter theory.Meter
	raw   []float64
}

// batchSize gives even batches for a run of proposals. Work is saved and signals are heeded
// between two batches, so a batch must not last long. Its size changes no result.
func (s *Scan) batchSize(t lattice.Theory, p kernels.Plan, proposals int) int {
	const lanes, mostProposals, mostSites, mostRemeasuredSites = 32, 1024, 1 << 22, 1 << 20
	sites := t.Lattice().Sites()
	largest := mostSites / sites
	if s.Remeasured() {
		largest = mostRemeasuredSites / sites / len(s.values)
	}
	largest = min(max(largest/lanes, 1)*lanes, mostProposals)
	if paced, ok := s.Backend.(theory.Paced); ok {
		largest = min(largest, paced.LargestBatch(theories.Of(t), p))
	}
	return split.CeilDiv(proposals, split.CeilDiv(proposals, largest))
}

// open compiles an anchor's map, for runs of so many proposals.
func (s *Scan) open(a *anchor, targets []*target, proposals int) (*source, error) {
	m, err := s.load(a)
	if err != nil {
		return nil, err
	}
	d := theories.Declare(targets[a.Index].theory)
	batch := s.batchSize(m.Theory, m.Plan, proposals)
	x := &source{held: theory.Holdings{Backend: s.Backend}, anchor: a, targets: targets, declared: d, batch: batch}
	x.rows = slices.Collect(slices.Chunk(make([]float64, batch*len(d.Columns)), len(d.Columns)))
	measuredAt := targets
	if !s.Remeasured() {
		measuredAt = targets[a.Index:][:1]
		x.physics = draw.Physics(&x.held, m.Theory, batch)
	}
	for _, t := range measuredAt {
		meter := theories.Declare(t.theory).NewMeter()
		x.measured = append(x.measured, measurement{meter, make([]float64, d.Raw*batch)})
	}
	x.weights = draw.Upload(&x.held, m.Weights)
	x.flow = draw.NewMap(&x.held, m.Plan, batch, false)
	if x.held.Err != nil {
		x.close()
		return nil, x.held.Err
	}
	return x, nil
}

// close frees the source, which may be nil.
func (x *source) close() {
	if x != nil {
		x.held.Free()
	}
}

// draw makes a batch of a stream's proposals, from first on.
func (x *source) draw(ctx context.Context, stream philox.Stream, first int) (err error) {
	noise := kernels.Draw{Seed: x.anchor.Seed, Stream: stream, First: uint64(first), Scale: 1}
	fields := x.flow.Propose(x.weights, noise)
	if err := x.measure(ctx, fields.Phi); err != nil {
		return err
	}
	x.densities, err = x.flow.Densities(fields)
	if err != nil {
		return err
	}
	own := x.measured[0]
	if x.physics == nil {
		own = x.measured[x.anchor.Index]
	}
	for i, row := range x.rows {
		own.meter(row, own.raw, i, x.batch)
	}
	return nil
}

// measure fills the raw sums. Each value's workspace is freed at once, since that of a determinant is large.
func (x *source) measure(ctx context.Context, phi kernels.Buffer) error {
	if x.physics != nil {
		return x.physics.Measure(x.measured[0].raw, phi)
	}
	for v, t := range x.targets {
		if ctx.Err() != nil {
			return stages.ErrInterrupted
		}
		p, err := physics.New(x.held.Backend, t.theory, x.batch)
		if err != nil {
			return err
		}
		err = p.Measure(x.measured[v].raw, phi)
		p.Free()
		if err != nil {
			return err
		}
	}
	return nil
}

// newRow has room for one proposal's measurements.
func (x *source) newRow() []float64 { return make([]float64, len(x.declared.Columns)) }

// at sets row to a proposal's measurements at a value, and returns its action there.
func (x *source) at(row []float64, proposal, value int) (action float64) {
	t := x.targets[value]
	if x.physics == nil {
		x.measured[value].meter(row, x.measured[value].raw, proposal, x.batch)
	} else {
		copy(row, x.rows[proposal])
		t.coupled(row, x.measured[0].raw, proposal, x.batch)
	}
	return float64(t.sites) * row[0]
}

// sectors is the number of sizes of an order parameter, such as |Q|, that are told apart.
// The last stands for all larger ones too.
const sectors = 32

// sector is that of a proposal. A theory without sectors has just the first.
func (x *source) sector(proposal int) int {
	size := math.Abs(x.rows[proposal][x.declared.Order.Column])
	if !x.declared.Order.Integer || math.IsNaN(size) {
		return 0
	}
	return int(min(math.Round(size), sectors-1))
}
