package chain

import (
	"context"
	"math"
	"slices"

	"trimap/comm"
	"trimap/internal/philox"
	"trimap/kernels"
	"trimap/model"
	"trimap/sampler/internal/propose"
	"trimap/sampler/internal/record"
	"trimap/sampler/stats"
)

// Evaluate returns the weights of req.Samples fresh proposals from a map as it was trained.
func Evaluate(b kernels.Backend, m *model.Model, req record.Request, o Options) (w stats.Weights, err error) {
	e := &imh{run: newRun(context.Background(), req, 1, o), backend: b, model: m}
	defer func() { e.proposer.Free() }()
	if err := e.compile(); err != nil {
		return w, err
	}
	err = e.survey(e.proposer, philox.Evaluate, 1, req.Samples, func(row []float64) { w.Add(row[record.LogWeight]) })
	return w, err
}

// imh is the engine of weighted rows: an independence Metropolis-Hastings chain on the proposals of a map.
// The chain itself lives on rank 0.
type imh struct {
	*run
	backend  kernels.Backend
	model    *model.Model
	proposer *propose.Proposer

	current []float64 // the row of the chain's configuration, before the random sign
	index   int       // its number among the proposals, or −1 if it is the pilot's
	marks   []float64 // for each snapshot, its index and its sign
}

// plan is the model's map with the quadrature in use.
func (e *imh) plan() kernels.Plan {
	if nodes := e.record.Tuned.Quadrature; nodes > 0 {
		return e.model.WithQuadrature(nodes).Plan
	}
	return e.model.Plan
}

// newProposer builds a proposer on every rank, with rank 0's batch.
func (e *imh) newProposer(plan kernels.Plan, proposals int, withField bool) (*propose.Proposer, error) {
	threads := e.options.Threads
	batch := propose.BatchSize(e.backend, e.record.Theory, plan, plan.Sites(), proposals, threads, e.group.Size())
	if err := comm.Share(e.group, &batch); err != nil {
		return nil, err
	}
	p, err := propose.New(e.backend, e.record, plan, e.model.Weights, batch, threads, withField)
	e.fail(err)
	if err := e.check(); err != nil {
		p.Free()
		return nil, err
	}
	return p, nil
}

func (e *imh) compile() (err error) {
	e.proposer.Free()
	e.proposer, err = e.newProposer(e.plan(), max(e.record.Samples, PilotProposals), e.record.SavesFields())
	return err
}

// survey visits, on every rank, the rows of the first count samples of a stream.
func (e *imh) survey(p *propose.Proposer, stream philox.Stream, scale float64, count int, visit func([]float64)) error {
	for first := 0; first < count; {
		d := kernels.Draw{Seed: e.record.Seed, Stream: stream, First: uint64(first), Scale: scale}
		rows, err := p.Spread(e.group, d, count-first, e.fail)
		if err != nil {
			return err
		}
		if err := e.check(); err != nil {
			return err
		}
		for row := range slices.Chunk(rows, p.Width()) {
			visit(row)
			first++
		}
	}
	return nil
}

func (e *imh) restart() error {
	e.record.Map = e.model.Spec.Map
	if err := e.compile(); err != nil {
		return err
	}
	return e.findStart()
}

func (e *imh) state() ([]float64, error) {
	return slices.Concat([]float64{float64(e.index)}, e.current, e.marks), nil
}

func (e *imh) restore(state []float64) error {
	width := e.record.Width()
	if len(state) <= width || (len(state)-1-width)%2 != 0 {
		return errStateSize
	}
	e.index = int(state[0])
	e.current, e.marks = state[1:1+width], state[1+width:]
	return e.compile()
}

func (e *imh) draw(first int) kernels.Draw {
	return kernels.Draw{Seed: e.record.Seed, Stream: philox.Propose, First: uint64(first), Scale: e.record.Tuned.Scale}
}

func (e *imh) advance(from, limit int) (int, error) {
	rec := e.record
	rows, err := e.proposer.Spread(e.group, e.draw(from), limit-from, e.fail)
	width := e.proposer.Width()
	reached := from + len(rows)/width
	if err != nil || !e.root() {
		return reached, err
	}
	kept := from >= rec.BurnIn
	if kept && e.folder != nil {
		e.fail(e.folder.WriteProposals(from-rec.BurnIn, rows))
	}
	for step := from; step < reached; step++ {
		sign := e.metropolis(step, rows[(step-from)*width:][:width])
		if kept && e.index >= 0 && len(e.marks) < 2*record.Snapshots && rec.WantsSnapshot(step-rec.BurnIn) {
			e.marks = append(e.marks, float64(e.index), sign)
		}
	}
	if kept {
		e.keep(0, from-rec.BurnIn, rows)
	}
	return reached, nil
}

// metropolis accepts or rejects a proposal, and turns its row into that of the step. It returns the random sign.
func (e *imh) metropolis(step int, row []float64) float64 {
	rec := e.record
	record.Weigh(row, rec.Tuned.Well)
	words := philox.Block(rec.Seed, philox.Accept, uint64(step), 0)
	uniform := philox.Uniform(words)
	// A weight of zero or NaN fails both tests.
	if gain := row[record.LogWeight] - e.current[record.LogWeight]; gain >= 0 || uniform < math.Exp(gain) {
		row[record.Accepted] = 1
		e.index = step
		copy(e.current, row)
	} else {
		row[record.Accepted] = 0
		copy(rec.State(row), rec.State(e.current))
		copy(row[rec.Len():], e.current[rec.Len():])
	}
	return rec.RandomSign(row, words[2])
}

// finish draws the marked proposals again, so that no configuration had to be downloaded during the run.
func (e *imh) finish() (err error) {
	e.proposer.Free()
	e.proposer, err = propose.New(e.backend, e.record, e.plan(), e.model.Weights, 1, 1, true)
	if err != nil {
		return err
	}
	for mark := range slices.Chunk(e.marks, 2) {
		field, err := e.proposer.One(e.draw(int(mark[0])))
		if err != nil {
			return err
		}
		e.record.AddSnapshot(func(v int) float64 { return mark[1] * field[v] })
	}
	if e.record.Tuned.Scale != 1 { // The model knows its density at scale 1 alone.
		return e.crossCheck(nil)
	}
	return e.crossCheck(e.model.LogDensity())
}
