package sampler

import (
	"context"
	"errors"
	"math"
	"slices"

	"trimap/internal/comm"
	"trimap/internal/fault"
	"trimap/internal/philox"
	"trimap/kernels"
	"trimap/model"
	"trimap/sampler/stats"
)

// IMH runs an independence Metropolis-Hastings chain on the proposals of a map.
// Proposal i is sample i of one random stream, so the chain does not depend on
// threads, batches or ranks. Every rank of g calls it with the same arguments,
// and only rank 0's result has Plots.
//
// When ctx ends, it saves its state in o.Dir and returns an error that wraps ctx's.
func IMH(ctx context.Context, b kernels.Backend, g comm.Group, m *model.Model, o Options) (*Result, error) {
	if err := o.Validate(); err != nil {
		return nil, err
	}
	if o.Method != MethodIMH {
		return nil, fault.Flag("method", o.Method, "must be imh to sample from a model")
	}
	e := &imh{run: newRun(ctx, g, newRequest(m.Theory, m.Digest(), o), 1, o), backend: b, model: m}
	defer func() { e.proposer.free() }()
	return e.sample(e)
}

// Evaluate returns the normalised ESS of fresh proposals from a map as it was
// trained: at scale 1, with its own quadrature, and with no factor for the wells.
func Evaluate(b kernels.Backend, g comm.Group, m *model.Model, proposals int, seed uint64) (ess float64, err error) {
	o := DefaultOptions()
	o.Samples, o.Seed = proposals, seed
	if err := o.Validate(); err != nil {
		return 0, err
	}
	e := &imh{run: newRun(context.Background(), g, newRequest(m.Theory, "", o), 1, o), backend: b, model: m}
	defer func() { e.proposer.free() }()
	if err := e.compile(); err != nil {
		return 0, err
	}
	var w stats.Weights
	err = e.survey(e.proposer, philox.Evaluate, 1, proposals, func(row []float64) { w.Add(row[colLogWeight]) })
	return w.ESS(), err
}

// imh is the engine of IMH. The chain itself lives on rank 0.
type imh struct {
	*run
	backend  kernels.Backend
	model    *model.Model
	proposer *proposer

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
func (e *imh) newProposer(plan kernels.Plan, proposals int, withField bool) (*proposer, error) {
	o := e.options
	o.Samples = proposals
	a := e.model.Theory.Canonical()
	batch := batchSize(a.Sites(), o, e.group.Size(), onGPU(e.backend))
	if err := e.share(&batch); err != nil {
		return nil, err
	}
	p, err := newProposer(e.backend, a, plan, e.model.Weights, batch, o.Threads, withField)
	e.fail(err)
	if err := e.check(); err != nil {
		p.free()
		return nil, err
	}
	return p, nil
}

func (e *imh) compile() (err error) {
	e.proposer.free()
	e.proposer, err = e.newProposer(e.plan(), max(e.record.Samples, pilotProposals), e.record.SaveConfigs)
	return err
}

// survey visits, on every rank, the rows of the first count samples of a stream.
func (e *imh) survey(p *proposer, stream philox.Stream, scale float64, count int, visit func(row []float64)) error {
	for first := 0; first < count; {
		rows, err := p.spread(e.group, kernels.Draw{Seed: e.record.Seed, Stream: stream, First: uint64(first), Scale: scale}, count-first, e.fail)
		if err != nil {
			return err
		}
		if err := e.check(); err != nil {
			return err
		}
		for row := range slices.Chunk(rows, p.width) {
			visit(row)
			first++
		}
	}
	return nil
}

func (e *imh) start() error {
	t := &e.record.Tuned
	t.Scale = e.record.ProposalScale
	stages := []func() error{e.convergeQuadrature, e.compile, e.chooseWell}
	if e.record.TargetAcceptance > 0 {
		// Another scale reaches other z, so the quadrature is checked again.
		stages = append(stages, e.tuneScale, e.convergeQuadrature, e.compile)
	}
	for _, stage := range append(stages, e.findStart) {
		if err := stage(); err != nil {
			return err
		}
	}
	e.noteQuadrature()
	return nil
}

// findStart puts the chain on the first pilot proposal that has any weight.
func (e *imh) findStart() error {
	e.index = -1
	for _, count := range []int{lanes, pilotProposals} {
		err := e.survey(e.proposer, philox.Pilot, e.record.Tuned.Scale, count, func(row []float64) {
			if weigh(row, e.record.Tuned.Well); e.current == nil && stats.Number(row[colLogWeight]).Known() {
				e.current = slices.Clone(row)
			}
		})
		if err != nil || e.current != nil {
			return err
		}
	}
	return errors.New("the map gives no proposal with a finite weight: train it again, with a lower --lr")
}

func (e *imh) state() ([]float64, error) {
	return slices.Concat([]float64{float64(e.index)}, e.current, e.marks), nil
}

func (e *imh) restore(_ int, state []float64) error {
	width := e.record.width()
	if len(state) <= width || (len(state)-1-width)%2 != 0 {
		return errStateSize
	}
	e.index, e.current, e.marks = int(state[0]), state[1:1+width], state[1+width:]
	return e.compile()
}

var errStateSize = fault.Input("cannot resume: %s does not fit this lattice; delete it to draw the chain afresh", StateFile)

func (e *imh) draw(first int) kernels.Draw {
	return kernels.Draw{Seed: e.record.Seed, Stream: philox.Propose, First: uint64(first), Scale: e.record.Tuned.Scale}
}

func (e *imh) advance(from, limit int) (int, error) {
	rec := e.record
	rows, err := e.proposer.spread(e.group, e.draw(from), limit-from, e.fail)
	step, width := from, e.proposer.width
	if err != nil || !e.root() {
		return from + len(rows)/width, err
	}
	measurements := rowLen(rec.Theory.Lattice())
	for row := range slices.Chunk(rows, width) {
		weigh(row, rec.Tuned.Well)
		words := philox.Block(rec.Seed, philox.Accept, uint64(step), 0)
		u := (float64((uint64(words[0])<<32|uint64(words[1]))>>11) + 0.5) * 0x1p-53
		// A weight of zero or NaN fails both tests.
		if gain := row[colLogWeight] - e.current[colLogWeight]; gain >= 0 || u < math.Exp(gain) {
			row[colAccepted], e.index = 1, step
			copy(e.current, row)
		} else {
			row[colAccepted] = 0
			copy(row[colAction:], e.current[colAction:])
		}
		sign := 1.0
		if words[2]&1 == 1 {
			sign = -1
			flip(row, measurements)
		}
		if from >= rec.BurnIn && e.index >= 0 && wantsSnapshot(step-rec.BurnIn, rec.Samples) {
			e.marks = append(e.marks, float64(e.index), sign)
		}
		step++
	}
	if from >= rec.BurnIn {
		e.keep(0, from-rec.BurnIn, rows)
	}
	return step, nil
}

// finish draws the marked proposals again, which spares downloading any φ during
// the run, and holds the chain against a cluster run.
func (e *imh) finish() error {
	a := e.model.Theory.Canonical()
	e.proposer.free()
	var err error
	if e.proposer, err = newProposer(e.backend, a, e.plan(), e.model.Weights, 1, 1, true); err != nil {
		return err
	}
	for mark := range slices.Chunk(e.marks, 2) {
		if err := e.proposer.draw(e.draw(int(mark[0]))); err != nil {
			return err
		}
		e.record.Snapshots = append(e.record.Snapshots, snapshot(a.Lattice, func(site int) float64 { return mark[1] * float64(e.proposer.field[site]) }))
	}
	return e.crossCheck()
}
