package sampler

import (
	"errors"
	"math"
	"strings"

	"trimap/internal/comm"
	"trimap/kernels"
	"trimap/lattice"
)

// lanes is the number of samples that a CPU thread works on at once.
const lanes = 16

// batchSize is the number of proposals that one rank draws at once: enough to
// hide launches and collective calls, and an even share of the samples, so that
// the last batch is not mostly wasted.
func batchSize(sites int, o Options, ranks int, gpu bool) int {
	unit := lanes * threadCount(o.Threads)
	largest := min(max((1<<18)/sites/unit, 1)*unit, max(1024/unit, 1)*unit)
	if gpu {
		unit, largest = 32, min(max((1<<23)/sites/32, 1)*32, 8192)
	}
	share := ceilDiv(o.Samples, ranks)
	return ceilDiv(ceilDiv(share, ceilDiv(share, largest)), unit) * unit
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

func onGPU(b kernels.Backend) bool { return strings.HasPrefix(b.Name(), "cuda") }

// proposer draws batches of proposals on a backend and measures them.
type proposer struct {
	backend   kernels.Backend
	action    lattice.Action
	batch     int
	transport kernels.Transport

	weights, z, phi            kernels.Buffer
	logP, logDet, sums, slices kernels.Buffer
	host                       struct{ logP, logDet, sums, slices []float64 }
	field                      []float32 // [sites, batch], when rows hold φ
	meters                     []*meter  // one a thread

	width          int
	rows, gathered []float64 // [batch, width] and [ranks, batch, width]
}

// newProposer compiles a map. With withField a row is followed by its configuration.
func newProposer(b kernels.Backend, a lattice.Action, plan kernels.Plan, weights []float32, batch, threads int, withField bool) (*proposer, error) {
	p := &proposer{backend: b, action: a, batch: batch, width: rowLen(a.Lattice)}
	if err := p.allocate(plan, weights); err != nil {
		p.free()
		return nil, err
	}
	if withField {
		p.width += a.Sites()
		p.field = make([]float32, a.Sites()*batch)
	}
	p.rows = make([]float64, batch*p.width)
	// A goroutine must have some microseconds of work to be worth starting.
	for range min(threads, ceilDiv(batch*a.Dim*a.Size, 4096)) {
		p.meters = append(p.meters, newMeter(a))
	}
	return p, nil
}

func (p *proposer) allocate(plan kernels.Plan, weights []float32) (err error) {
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
	field := p.action.Sites() * p.batch
	p.weights, p.z, p.phi = alloc(len(weights), b.Alloc), alloc(field, b.Alloc), alloc(field, b.Alloc)
	p.logP, p.host.logP = mirrored(1)
	p.logDet, p.host.logDet = mirrored(1)
	p.sums, p.host.sums = mirrored(4)
	p.slices, p.host.slices = mirrored(p.action.Dim * p.action.Size)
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

func (p *proposer) free() {
	if p == nil {
		return
	}
	if p.transport != nil {
		p.transport.Free()
	}
	for _, buffer := range []kernels.Buffer{p.weights, p.z, p.phi, p.logP, p.logDet, p.sums, p.slices} {
		if buffer != nil {
			p.backend.Free(buffer)
		}
	}
}

// draw fills p.rows with the batch that starts at d.First. A row's weight is
// log w = log det − S − log p(z).
func (p *proposer) draw(d kernels.Draw) error {
	b, l, h := p.backend, p.action.Lattice, &p.host
	b.Normal(p.z, p.logP, l.Sites(), p.batch, d)
	p.transport.Forward(p.phi, p.logDet, p.weights, p.z)
	b.Measure(p.sums, p.phi, l, p.batch)
	b.Slices(p.slices, p.phi, l, p.batch)
	err := b.Download64(h.sums, p.sums)
	if err == nil {
		err = errors.Join(b.Download64(h.logP, p.logP), b.Download64(h.logDet, p.logDet), b.Download64(h.slices, p.slices))
	}
	if err == nil && p.field != nil {
		err = b.Download(p.field, p.phi)
	}
	if err != nil {
		return err
	}
	sites, measurements := float64(l.Sites()), rowLen(l)
	parallel(len(p.meters), p.batch, func(thread, from, to int) {
		for i := from; i < to; i++ {
			row := p.rows[i*p.width:][:p.width]
			p.meters[thread].fill(row, h.sums, h.slices, i, p.batch)
			row[colProposed] = row[colM]
			row[colLogWeight] = h.logDet[i] - sites*row[colAction] - h.logP[i]
			if math.IsInf(row[colLogWeight], 1) || math.IsInf(row[colTwoPoint], 0) {
				row[colLogWeight] = math.NaN()
			}
			for site := range row[measurements:] {
				row[measurements+site] = float64(p.field[site*p.batch+i])
			}
		}
	})
	return nil
}

// spread draws one batch on each rank and returns, on every rank, the rows of at
// most count proposals from d.First on. A device's error goes to fail, and the
// rows are then meaningless.
func (p *proposer) spread(g comm.Group, d kernels.Draw, count int, fail func(error)) ([]float64, error) {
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
