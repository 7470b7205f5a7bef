package chain

import (
	"context"
	"errors"
	"math"
	"slices"

	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/philox"
	"trimap/internal/simd"
	"trimap/kernels"
	"trimap/model"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/files"
	"trimap/sampler/internal/propose"
	"trimap/sampler/internal/record"
	"trimap/sampler/stats"
)

// IMH draws an independence Metropolis-Hastings chain on the proposals of a map.
func IMH(ctx context.Context, b kernels.Backend, m *model.Model, req record.Request, o Options) (*accumulator.Accumulator, error) {
	e := &imh{run: newRun(ctx, req, 1, o), backend: b, model: m}
	defer func() { e.proposer.Free() }()
	return e.sample(e)
}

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

// imh is the engine of IMH. The chain itself lives on rank 0.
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
	batch := propose.BatchSize(e.backend, e.record.Theory, plan, plan.Sites(), proposals, e.options.Threads, e.group.Size())
	if err := comm.Share(e.group, &batch); err != nil {
		return nil, err
	}
	p, err := propose.New(e.backend, e.record, plan, e.model.Weights, batch, e.options.Threads, withField)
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
func (e *imh) survey(p *propose.Proposer, stream philox.Stream, scale float64, count int, visit func(row []float64)) error {
	for first := 0; first < count; {
		rows, err := p.Spread(e.group, kernels.Draw{Seed: e.record.Seed, Stream: stream, First: uint64(first), Scale: scale}, count-first, e.fail)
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

// pilot is the Survey of the present proposer.
func (e *imh) pilot(scale float64, count int, visit func(row []float64)) error {
	return e.survey(e.proposer, philox.Pilot, scale, count, visit)
}

// pilotWith is the Survey of the map with another quadrature.
func (e *imh) pilotWith(nodes int) Survey {
	return func(scale float64, count int, visit func(row []float64)) error {
		p, err := e.newProposer(e.model.WithQuadrature(nodes).Plan, 4*simd.Lanes, false)
		if err != nil {
			return err
		}
		defer p.Free()
		return e.survey(p, philox.Pilot, scale, count, visit)
	}
}

// prepare converges the quadrature, if the map has one, and compiles the map.
func (e *imh) prepare() error {
	if nodes := e.model.Spec.Quadrature; nodes > 0 {
		if err := tuneQuadrature(e.record, nodes, e.pilotWith); err != nil {
			return err
		}
	}
	return e.compile()
}

func (e *imh) start() error {
	rec := e.record
	rec.Map = e.model.Spec.Map
	e.announce("drawing pilot proposals")
	rec.Tuned.Scale = rec.ProposalScale
	stages := []func() error{e.prepare}
	if rec.Physics.Symmetries.Sign && !e.model.Odd() {
		stages = append(stages, func() error { return tuneWell(rec, e.pilot) })
	}
	if rec.TargetAcceptance > 0 {
		// Another scale reaches other z, so the quadrature is checked again.
		stages = append(stages, func() error { return tuneScale(rec, e.pilot) }, e.prepare)
	}
	for _, stage := range append(stages, e.findStart) {
		if err := stage(); err != nil {
			return err
		}
	}
	noteQuadrature(rec, e.model.Spec.Quadrature)
	return nil
}

func (e *imh) restart() error {
	e.record.Map = e.model.Spec.Map
	if err := e.compile(); err != nil {
		return err
	}
	return e.findStart()
}

// findStart puts the chain on the first pilot proposal that has any weight.
func (e *imh) findStart() error {
	e.index = -1
	for _, count := range []int{simd.Lanes, PilotProposals} {
		err := e.pilot(e.record.Tuned.Scale, count, func(row []float64) {
			record.Weigh(row, e.record.Tuned.Well)
			if e.current == nil && stats.Number(row[record.LogWeight]).Known() {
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
	width := e.record.Width()
	if len(state) <= width || (len(state)-1-width)%2 != 0 {
		return errStateSize
	}
	e.index, e.current, e.marks = int(state[0]), state[1:1+width], state[1+width:]
	return e.compile()
}

var errStateSize = fault.Input("cannot resume: %s does not fit this lattice; delete it to draw the chain afresh", files.StateFile)

func (e *imh) draw(first int) kernels.Draw {
	return kernels.Draw{Seed: e.record.Seed, Stream: philox.Propose, First: uint64(first), Scale: e.record.Tuned.Scale}
}

func (e *imh) advance(from, limit int) (int, error) {
	rec := e.record
	rows, err := e.proposer.Spread(e.group, e.draw(from), limit-from, e.fail)
	step, width := from, e.proposer.Width()
	if err != nil || !e.root() {
		return from + len(rows)/width, err
	}
	if from >= rec.BurnIn && e.folder != nil {
		e.fail(e.folder.WriteProposals(from-rec.BurnIn, rows))
	}
	for row := range slices.Chunk(rows, width) {
		record.Weigh(row, rec.Tuned.Well)
		words := philox.Block(rec.Seed, philox.Accept, uint64(step), 0)
		u := (float64((uint64(words[0])<<32|uint64(words[1]))>>11) + 0.5) * 0x1p-53
		// A weight of zero or NaN fails both tests.
		if gain := row[record.LogWeight] - e.current[record.LogWeight]; gain >= 0 || u < math.Exp(gain) {
			row[record.Accepted], e.index = 1, step
			copy(e.current, row)
		} else {
			row[record.Accepted] = 0
			copy(rec.State(row), rec.State(e.current))
			copy(row[rec.Len():], e.current[rec.Len():])
		}
		sign := rec.RandomSign(row, words[2])
		if from >= rec.BurnIn && e.index >= 0 && len(e.marks) < 2*record.Snapshots && rec.WantsSnapshot(step-rec.BurnIn) {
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
// the run.
func (e *imh) finish() (err error) {
	e.proposer.Free()
	if e.proposer, err = propose.New(e.backend, e.record, e.plan(), e.model.Weights, 1, 1, true); err != nil {
		return err
	}
	for mark := range slices.Chunk(e.marks, 2) {
		field, err := e.proposer.One(e.draw(int(mark[0])))
		if err != nil {
			return err
		}
		e.record.AddSnapshot(func(v int) float64 { return mark[1] * field[v] })
	}
	if e.record.Tuned.Scale != 1 {
		return e.crossCheck(nil)
	}
	return e.crossCheck(e.model.LogDensity())
}
