package scan

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/philox"
	"trimap/internal/split"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/kernels/physics"
	"trimap/lattice"
	"trimap/model"
)

// source draws an anchor's proposals, and measures them at any of the scan's values.
type source struct {
	backend   kernels.Backend
	transport kernels.Transport
	anchor    *anchor
	targets   []*target
	declared  *theory.Declaration // at the anchor
	batch     int

	weights, z, phi, logP, logDet kernels.Buffer

	// physics is nil where each value has its own measurement.
	physics *physics.Batch
	// measured has one entry for each value then, and otherwise one for all.
	measured []measurement

	// Of the last batch: log q, and the measurements at the anchor.
	logQ, stretch []float64
	rows          [][]float64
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
	d, batch := theories.Declare(targets[a.Index].theory), s.batchSize(m.Theory, m.Plan, proposals)
	x := &source{backend: s.Backend, anchor: a, targets: targets, declared: d, batch: batch}
	x.logQ, x.stretch = make([]float64, batch), make([]float64, batch)
	x.rows = slices.Collect(slices.Chunk(make([]float64, batch*len(d.Columns)), len(d.Columns)))
	if s.Remeasured() {
		for _, t := range targets {
			x.measured = append(x.measured, measurement{theories.Declare(t.theory).NewMeter(), make([]float64, d.Raw*batch)})
		}
	} else {
		x.measured = []measurement{{d.NewMeter(), make([]float64, d.Raw*batch)}}
		x.physics, err = physics.New(s.Backend, m.Theory, batch)
	}
	if err == nil {
		err = x.compile(m)
	}
	if err != nil {
		x.close()
		return nil, err
	}
	return x, nil
}

func (x *source) compile(m *model.Model) error {
	b := x.backend
	var failure error
	take := func(alloc func(int) (kernels.Buffer, error), n int) kernels.Buffer {
		if failure != nil {
			return nil
		}
		buffer, err := alloc(n)
		if err != nil {
			failure = err
			return nil
		}
		return buffer
	}
	x.weights = take(b.Alloc, len(m.Weights))
	x.z, x.phi = take(b.Alloc, m.Plan.Sites()*x.batch), take(b.Alloc, x.declared.Variables()*x.batch)
	x.logP, x.logDet = take(b.Alloc64, x.batch), take(b.Alloc64, x.batch)
	if failure != nil {
		return failure
	}
	if err := b.Upload(x.weights, m.Weights); err != nil {
		return err
	}
	transport, err := b.Compile(m.Plan, x.batch, false)
	if err == nil {
		x.transport = transport
	}
	return err
}

// close frees the source, which may be nil.
func (x *source) close() {
	if x == nil {
		return
	}
	if x.transport != nil {
		x.transport.Free()
	}
	x.physics.Free()
	for _, buffer := range []kernels.Buffer{x.weights, x.z, x.phi, x.logP, x.logDet} {
		if buffer != nil {
			x.backend.Free(buffer)
		}
	}
}

// draw makes a batch of a stream's proposals, from first on.
func (x *source) draw(ctx context.Context, stream philox.Stream, first int) error {
	b := x.backend
	noise := kernels.Draw{Seed: x.anchor.Seed, Stream: stream, First: uint64(first), Scale: 1}
	b.Normal(x.z, x.logP, x.z.Len()/x.batch, x.batch, noise)
	x.transport.Forward(x.phi, x.logDet, x.weights, x.z)
	if err := errors.Join(x.measure(ctx), b.Download64(x.logQ, x.logP), b.Download64(x.stretch, x.logDet)); err != nil {
		return err
	}
	floats.Sub(x.logQ, x.stretch)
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
func (x *source) measure(ctx context.Context) error {
	if x.physics != nil {
		return x.physics.Measure(x.measured[0].raw, x.phi)
	}
	for v, t := range x.targets {
		if ctx.Err() != nil {
			return ErrInterrupted
		}
		p, err := physics.New(x.backend, t.theory, x.batch)
		if err != nil {
			return err
		}
		err = p.Measure(x.measured[v].raw, x.phi)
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
	if x.declared.Sectors == nil || math.IsNaN(size) {
		return 0
	}
	return int(min(math.Round(size), sectors-1))
}
