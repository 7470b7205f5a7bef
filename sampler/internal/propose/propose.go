// Package propose owns batches of proposals: it draws them from a map on a
// backend, and measures them into rows.
package propose

import (
	"errors"
	"math"
	"slices"

	"trimap/comm"
	"trimap/internal/simd"
	"trimap/internal/split"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/kernels/physics"
	"trimap/sampler/internal/record"
)

// lanes is the number of samples that a CPU thread works on at once.
const lanes = simd.Lanes

// Proposer draws batches of proposals on a backend and measures them.
type Proposer struct {
	backend   kernels.Backend
	record    *record.Record
	batch     int
	transport kernels.Transport
	physics   *physics.Batch

	weights, z, phi, logP, logDet kernels.Buffer
	host                          struct{ logP, logDet, raw []float64 }
	field                         []float32      // [sites, batch], when rows hold φ
	meters                        []theory.Meter // one a thread

	width          int
	rows, gathered []float64 // [batch, width] and [ranks, batch, width]
}

// New compiles a map. With withField a row is followed by its configuration.
func New(b kernels.Backend, r *record.Record, plan kernels.Plan, weights []float32, batch, threads int, withField bool) (*Proposer, error) {
	p := &Proposer{backend: b, record: r, batch: batch, width: r.Len()}
	if err := p.allocate(plan, weights); err != nil {
		p.Free()
		return nil, err
	}
	if withField {
		p.width += kernels.Variables(plan)
		p.field = make([]float32, kernels.Variables(plan)*batch)
	}
	p.rows = make([]float64, batch*p.width)
	// A goroutine must have some microseconds of work to be worth starting.
	for range min(threads, split.CeilDiv(batch*r.Physics.Raw, 4096)) {
		p.meters = append(p.meters, r.Physics.NewMeter())
	}
	return p, nil
}

func (p *Proposer) allocate(plan kernels.Plan, weights []float32) (err error) {
	b := p.backend
	alloc := func(n int, with func(int) (kernels.Buffer, error)) (buffer kernels.Buffer) {
		if err == nil {
			buffer, err = with(n)
		}
		if err != nil {
			return nil
		}
		return buffer
	}
	mirrored := func(n int) (kernels.Buffer, []float64) {
		return alloc(n*p.batch, b.Alloc64), make([]float64, n*p.batch)
	}
	p.weights, p.z, p.phi = alloc(len(weights), b.Alloc), alloc(plan.Sites()*p.batch, b.Alloc), alloc(kernels.Variables(plan)*p.batch, b.Alloc)
	p.logP, p.host.logP = mirrored(1)
	p.logDet, p.host.logDet = mirrored(1)
	p.host.raw = make([]float64, p.record.Physics.Raw*p.batch)
	if err == nil {
		p.physics, err = physics.New(b, p.record.Theory, p.batch)
	}
	if err != nil {
		return err
	}
	transport, err := b.Compile(plan, p.batch, false)
	if err != nil {
		return err
	}
	p.transport = transport
	return b.Upload(p.weights, weights)
}

// Width is the length of a row.
func (p *Proposer) Width() int { return p.width }

// Free releases the buffers. p may be nil.
func (p *Proposer) Free() {
	if p == nil {
		return
	}
	if p.transport != nil {
		p.transport.Free()
	}
	p.physics.Free()
	for _, buffer := range []kernels.Buffer{p.weights, p.z, p.phi, p.logP, p.logDet} {
		if buffer != nil {
			p.backend.Free(buffer)
		}
	}
}

// draw fills p.rows with the batch that starts at d.First. A row's weight is
// log w = log det − S − log p(z).
func (p *Proposer) draw(d kernels.Draw) error {
	b, h := p.backend, &p.host
	b.Normal(p.z, p.logP, p.z.Len()/p.batch, p.batch, d)
	p.transport.Forward(p.phi, p.logDet, p.weights, p.z)
	err := p.physics.Measure(h.raw, p.phi)
	if err == nil {
		err = errors.Join(b.Download64(h.logP, p.logP), b.Download64(h.logDet, p.logDet))
	}
	if err == nil && p.field != nil {
		err = b.Download(p.field, p.phi)
	}
	if err != nil {
		return err
	}
	sites, measurements := float64(p.record.Physics.Sites), p.record.Len()
	split.Parallel(len(p.meters), p.batch, func(thread, from, to int) {
		for i := from; i < to; i++ {
			row := p.rows[i*p.width:][:p.width]
			state := p.record.State(row)
			p.meters[thread](state, h.raw, i, p.batch)
			copy(p.record.Proposal(row), state)
			row[record.Proposed] = row[p.record.Order()]
			row[record.LogWeight] = h.logDet[i] - sites*row[record.Measured] - h.logP[i]
			if math.IsInf(row[record.LogWeight], 1) || slices.ContainsFunc(state, func(x float64) bool { return math.IsInf(x, 0) }) {
				row[record.LogWeight] = math.NaN()
			}
			for site := range row[measurements:] {
				row[measurements+site] = float64(p.field[site*p.batch+i])
			}
		}
	})
	return nil
}

// Spread draws one batch on each rank and returns, on every rank, the rows of at
// most count proposals from d.First on. A device's error goes to fail, and the
// rows are then meaningless.
func (p *Proposer) Spread(g comm.Group, d kernels.Draw, count int, fail func(error)) ([]float64, error) {
	if skip := g.Rank() * p.batch; skip < count {
		d.First += uint64(skip)
		fail(p.draw(d))
	}
	count = min(count, g.Size()*p.batch)
	if g.Size() == 1 {
		return p.rows[:count*p.width], nil
	}
	if p.gathered == nil {
		p.gathered = make([]float64, g.Size()*len(p.rows))
	}
	return p.gathered[:count*p.width], g.Gather64(p.gathered, p.rows)
}

// One returns the first configuration from d.First on. It needs withField.
func (p *Proposer) One(d kernels.Draw) ([]float64, error) {
	return p.rows[p.record.Len():p.width], p.draw(d)
}
