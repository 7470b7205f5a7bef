package scan

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"trimap/internal/philox"
	"trimap/kernels"
	"trimap/kernels/physics"
	"trimap/lattice"
	"trimap/sampler/stats"
)

// source draws an anchor's proposals, and measures them at any of the scan's values.
type source struct {
	backend   kernels.Backend
	transport kernels.Transport
	physics   *physics.Batch
	buffers   []kernels.Buffer // the weights, z, φ, log p(z) and log det
	anchor    *anchor
	batch     int

	targets []*lattice.Declaration // one for each value
	meter   lattice.Meter
	// Of the last batch: log q, the raw sums, and the measurements at the anchor.
	logQ, raw []float64
	rows      [][]float64
	// baked holds the same at each value, where the raw sums depend on the coupling that varies.
	baked []baked
}

type baked struct {
	theory lattice.Theory
	meter  lattice.Meter
	raw    []float64
}

// remeasure fills baked. Each value's workspace is freed at once, since that of a determinant is large.
func (x *source) remeasure(phi kernels.Buffer) error {
	for _, at := range x.baked {
		p, err := physics.New(x.backend, at.theory, x.batch)
		if err == nil {
			err = p.Measure(at.raw, phi)
		}
		if p.Free(); err != nil {
			return err
		}
	}
	return nil
}

// declare returns the declarations at all values of one size.
func (s *Scan) declare(size int) (all []*lattice.Declaration) {
	for _, value := range s.values {
		all = append(all, s.At(size, value).Declare())
	}
	return all
}

// open compiles an anchor's map for a batch of at most so many proposals.
func (s *Scan) open(a *anchor, targets []*lattice.Declaration, most int) (*source, error) {
	m, err := s.load(a)
	if err != nil {
		return nil, err
	}
	b, own, sites := s.Backend, targets[a.Index], m.Plan.Sites()
	x := &source{backend: b, anchor: a, targets: targets, meter: own.NewMeter(), batch: min(most, max(1<<22/sites/32, 1)*32)}
	x.logQ, x.raw = make([]float64, x.batch), make([]float64, own.Raw*x.batch)
	x.rows = slices.Collect(slices.Chunk(make([]float64, x.batch*len(own.Columns)), len(own.Columns)))
	for v := 0; v < len(targets) && s.Baked(); v++ {
		x.baked = append(x.baked, baked{s.At(a.Size, s.values[v]), targets[v].NewMeter(), slices.Clone(x.raw)})
	}
	for i, n := range []int{len(m.Weights), sites * x.batch, own.Variables() * x.batch, x.batch, x.batch} {
		alloc := b.Alloc
		if i >= 3 {
			alloc = b.Alloc64
		}
		buffer, err := alloc(n)
		if err != nil {
			x.close()
			return nil, err
		}
		x.buffers = append(x.buffers, buffer)
	}
	if err = b.Upload(x.buffers[0], m.Weights); err == nil {
		x.physics, err = physics.New(b, m.Theory, x.batch)
	}
	if err == nil {
		x.transport, err = b.Compile(m.Plan, x.batch, false)
	}
	if err != nil {
		x.transport = nil
		x.close()
		return nil, err
	}
	return x, nil
}

func (x *source) close() {
	if x.transport != nil {
		x.transport.Free()
	}
	x.physics.Free()
	for _, buffer := range x.buffers {
		x.backend.Free(buffer)
	}
}

// each draws count proposals of a stream from first on, and calls visit with the number in each batch.
func (x *source) each(stream philox.Stream, first, count int, visit func(n int)) error {
	b, weights, z, phi, logP, logDet := x.backend, x.buffers[0], x.buffers[1], x.buffers[2], x.buffers[3], x.buffers[4]
	stretch := make([]float64, x.batch)
	for done := 0; done < count; done += x.batch {
		b.Normal(z, logP, z.Len()/x.batch, x.batch, kernels.Draw{Seed: x.anchor.Seed, Stream: stream, First: uint64(first + done), Scale: 1})
		x.transport.Forward(phi, logDet, weights, z)
		if err := errors.Join(x.physics.Measure(x.raw, phi), x.remeasure(phi), b.Download64(x.logQ, logP), b.Download64(stretch, logDet)); err != nil {
			return err
		}
		floats.Sub(x.logQ, stretch)
		for i, row := range x.rows {
			x.meter(row, x.raw, i, x.batch)
		}
		visit(min(x.batch, count-done))
	}
	return nil
}

// at sets row to a proposal's measurements at a value, and returns its action there.
func (x *source) at(row []float64, proposal, value int) (action float64) {
	d := x.targets[value]
	if x.baked != nil {
		x.baked[value].meter(row, x.baked[value].raw, proposal, x.batch)
	} else {
		copy(row, x.rows[proposal])
		d.Coupled(row, x.raw, proposal, x.batch)
	}
	return float64(d.Sites) * row[0]
}

// survey finds how far a few of an anchor's proposals reach.
func (s *Scan) survey(a *anchor) error {
	x, err := s.open(a, s.declare(a.Size), 256)
	if err != nil {
		return err
	}
	defer x.close()
	weights, changes := make([]stats.Weights, len(s.values)), make([][]float64, len(s.values))
	row := slices.Clone(x.rows[0])
	err = x.each(philox.Survey, 0, surveyProposals, func(n int) {
		for i := range n {
			own := x.at(row, i, a.Index)
			for v := range weights {
				action := x.at(row, i, v)
				if weights[v].Add(-action - x.logQ[i]); stats.Number(action - own).Known() {
					changes[v] = append(changes[v], action-own)
				}
			}
		}
	})
	if a.LogZ = float64(weights[a.Index].LogMean().Mean); err == nil && !stats.Number(a.LogZ).Known() {
		return errors.New("an anchor's map gives no proposal with a finite weight")
	}
	a.Reach, a.Change = make([]float64, len(weights)), make([]float64, len(weights))
	for v := range weights {
		// An ESS can never read below one proposal, so the variance has a say too.
		if a.Change[v] = stat.Variance(changes[v], nil); a.Change[v] < 10 {
			a.Reach[v] = min(weights[v].ESS()/weights[a.Index].ESS(), 1)
		} else if !stats.Number(a.Change[v]).Known() {
			a.Change[v] = math.MaxFloat64
		}
	}
	return err
}
