// Package propose owns batches of proposals: it draws them from a map on a
// backend, and measures them into rows.
package propose

import (
	"math"
	"slices"

	"trimap/comm"
	"trimap/internal/draw"
	"trimap/internal/split"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/kernels/physics"
	"trimap/sampler/internal/record"
)

// sumsPerThread is the fewest raw sums that are worth a goroutine: reading them takes some microseconds.
const sumsPerThread = 4096

// Proposer draws batches of proposals on a backend and measures them.
type Proposer struct {
	held    *theory.Holdings
	mapped  *draw.Map
	physics *physics.Batch
	weights kernels.Buffer

	record       *record.Record
	batch, width int
	meters       []theory.Meter // one for each thread

	raw            []float64 // [raw sums, batch]
	field          []float32 // [variables, batch], when rows hold φ
	rows, gathered []float64 // [batch, width] and [ranks, batch, width]
}

// New compiles a map. With withField a row is followed by its configuration.
func New(
	b kernels.Backend, r *record.Record, plan kernels.Plan, weights []float32, batch, threads int, withField bool,
) (*Proposer, error) {
	h := &theory.Holdings{Backend: b}
	p := &Proposer{
		held:    h,
		mapped:  draw.NewMap(h, plan, batch, false),
		physics: draw.Physics(h, r.Theory, batch),
		weights: draw.Upload(h, weights),
		record:  r,
		batch:   batch,
		width:   r.Len(),
		raw:     make([]float64, r.Physics.Raw*batch),
	}
	if h.Err != nil {
		h.Free()
		return nil, h.Err
	}
	if withField {
		p.width += kernels.Variables(plan)
		p.field = make([]float32, kernels.Variables(plan)*batch)
	}
	p.rows = make([]float64, batch*p.width)
	for range min(threads, split.CeilDiv(len(p.raw), sumsPerThread)) {
		p.meters = append(p.meters, r.Physics.NewMeter())
	}
	return p, nil
}

// Width is the length of a row.
func (p *Proposer) Width() int { return p.width }

// Free releases the buffers. p may be nil.
func (p *Proposer) Free() {
	if p != nil {
		p.held.Free()
	}
}

// draw fills p.rows with the batch that starts at d.First.
func (p *Proposer) draw(d kernels.Draw) error {
	fields := p.mapped.Propose(p.weights, d)
	if err := p.physics.Measure(p.raw, fields.Phi); err != nil {
		return err
	}
	densities, err := p.mapped.Densities(fields)
	if err == nil && p.field != nil {
		err = p.held.Backend.Download(p.field, fields.Phi)
	}
	if err != nil {
		return err
	}
	sites := float64(p.record.Physics.Sites)
	measurements := p.record.Len()
	split.Parallel(len(p.meters), p.batch, func(thread, from, to int) {
		for i := from; i < to; i++ {
			row := p.rows[i*p.width:][:p.width]
			state := p.record.State(row)
			p.meters[thread](state, p.raw, i, p.batch)
			copy(p.record.Proposal(row), state)
			row[record.Proposed] = row[p.record.Order()]
			row[record.LogWeight] = densities.ChainLogWeight(i, sites*row[record.Measured])
			// A proposal that overflowed must not count as one of infinite weight.
			if math.IsInf(row[record.LogWeight], 1) || slices.ContainsFunc(state, infinite) {
				row[record.LogWeight] = math.NaN()
			}
			for site := range row[measurements:] {
				row[measurements+site] = float64(p.field[site*p.batch+i])
			}
		}
	})
	return nil
}

func infinite(x float64) bool { return math.IsInf(x, 0) }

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
