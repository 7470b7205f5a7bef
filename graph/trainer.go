package graph

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"trimap/comm"
	"trimap/internal/draw"
	"trimap/internal/fault"
	"trimap/internal/philox"
	"trimap/internal/store"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/model"
)

// ErrDiverged is wrapped by the error that reports a loss, a gradient or
// weights that are no longer finite.
var ErrDiverged = errors.New("training diverged")

var errClosed = errors.New("the trainer is closed")

// Progress describes a step's batch, drawn before its update.
type Progress struct {
	Step int     // the number of steps done, this one included
	Loss float64 // the mean of S − log det
	ESS  float64 // (Σ w)² / (B Σ w²)
	LR   float64
	// Size is the longest extent of the step's lattice, which is smaller while a map grows.
	Size int
	// FreshESS is that of the averaged map at the last quick check, or 0.
	FreshESS float64
}

// Trainer fits one model, for one goroutine at a time. Every rank of its group
// holds the same weights and takes a share of each batch. NewTrainer, Resume
// and Step are collective; the other methods are local.
type Trainer struct {
	// Announce, if set, is told when a step goes on to measure the map at length.
	Announce func(stage string)

	held     theory.Holdings
	group    comm.Group
	share    share       // of each batch
	model    model.Model // without Weights, which are on the device
	options  Options
	schedule schedule
	done     int
	err      error // once set, the state is of no use

	step           *step
	optimizer      *optimizer
	weights, rates kernels.Buffer
	norm2          kernels.Buffer // f64 [1], the squared length of the gradient

	// A training towards a target keeps the average of the latest weights, and the best such average so far.
	average, best []float32
	// initial holds the first weights on the lattice itself, until the last have been compared with
	// them. If they win they become the average, also where there is no target.
	initial []float32
	// candidate is the place on the device for the weights that are being evaluated.
	candidate kernels.Buffer

	scalars []float64 // [kernels.LossLen + 1]: this rank's totals, then norm2
	totals  []float64 // [ranks, kernels.LossLen]
	staging []float32 // a vector on its way from a device, or nil if that is the host
}

// NewTrainer starts from the weights of rank 0's model, which it does not change.
func NewTrainer(b kernels.Backend, g comm.Group, m *model.Model, o Options) (*Trainer, error) {
	return begin(b, cmp.Or[comm.Group](g, comm.Solo{}), *m, o, schedule{Theory: m.Theory})
}

// begin starts an optimizer at step s.Began.
func begin(b kernels.Backend, g comm.Group, m model.Model, o Options, s schedule) (*Trainer, error) {
	if err := adoptRoot(g, &m, o); err != nil {
		return nil, err
	}
	if err := cmp.Or(o.Validate(), m.Validate()); err != nil {
		return nil, err
	}
	return start(b, g, &model.Checkpoint{Model: m, Step: s.Began}, o, s)
}

// start goes on from a checkpoint, whose State is nil before the optimizer's first step.
func start(b kernels.Backend, g comm.Group, from *model.Checkpoint, o Options, s schedule) (*Trainer, error) {
	if most := math.MaxInt32 / theories.Declare(s.Theory).Variables() * g.Size(); o.Batch > most {
		sites := s.Theory.Lattice().Sites()
		return nil, fault.Flag("batch", o.Batch, "must be at most %d on a lattice of %d sites", most, sites)
	}
	first, count := comm.Split(g, o.Batch)
	t := &Trainer{
		held: theory.Holdings{Backend: b}, group: g, share: share{g, first, count, o.Batch},
		options: o, schedule: s, done: from.Step,
		scalars: make([]float64, kernels.LossLen+1), totals: make([]float64, g.Size()*kernels.LossLen),
	}
	if err := t.enter(&from.Model, from.State); err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

// enter puts a model on the device, in place of any other. saved may be nil.
func (t *Trainer) enter(m *model.Model, saved map[string][]float32) (err error) {
	h := &t.held
	h.Free()
	t.step = nil
	t.model = *m
	t.model.Weights = nil
	t.restoreCopies(m.Weights, saved)
	t.weights = draw.Upload(h, m.Weights)
	t.rates = h.Alloc(len(m.Weights))
	t.norm2 = h.Alloc64(1)
	if t.optimizer, err = newOptimizer(h, m, t.options, saved); err != nil {
		return err
	}
	// A rank with no share runs the graph on one sample, whose results it discards.
	if t.step, err = newStep(h, m, t.options, max(t.share.count, 1)); err != nil {
		return err
	}
	// Without a target, weights are evaluated only after the last step, when the gradient is of no more use.
	t.candidate = t.step.gradient
	if t.options.TargetESS > 0 {
		t.candidate = h.Alloc(len(m.Weights))
	}
	if _, onHost := hostMemory(t.weights); !onHost {
		t.staging = make([]float32, len(m.Weights))
	}
	return cmp.Or(h.Err, t.edit(t.rates, func(rates []float32) error {
		for i := range rates {
			rates[i] = 1
		}
		copy(rates, m.Rates)
		return nil
	}))
}

// restoreCopies sets the copies of the weights that the host keeps. saved is nil at the start on a lattice.
func (t *Trainer) restoreCopies(weights []float32, saved map[string][]float32) {
	if t.options.TargetESS > 0 {
		t.average = slices.Clone(weights)
		copy(t.average, saved[averageName])
		t.best = slices.Clone(saved[bestName])
	} else if t.schedule.keptStart {
		t.average = slices.Clone(saved[averageName])
	}
	t.initial = slices.Clone(saved[initialName])
	if saved == nil && !t.schedule.growing() && t.options.Steps > t.done {
		t.initial = slices.Clone(weights)
	}
}

func (t *Trainer) announce(stage string) {
	if t.Announce != nil {
		t.Announce(stage)
	}
}

// Done is the number of steps taken.
func (t *Trainer) Done() int { return t.done }

// Step draws a batch and updates the weights. Step t, counted from 0, takes
// samples t·Batch onwards of the seed's training stream, on any number of ranks.
// After an error the trainer can only be closed.
func (t *Trainer) Step() (p Progress, err error) {
	if t.err == nil {
		p, t.err = t.advance()
	}
	return p, t.err
}

func (t *Trainer) advance() (_ Progress, err error) {
	defer recoverKernel("optimizer", &err)
	o := t.options
	if err := t.step.train(t.weights, request{t.draw(), t.share}); err != nil {
		return Progress{}, err
	}
	if err := t.sumGradients(); err != nil {
		return Progress{}, err
	}
	steps := t.done - t.schedule.Began // on this lattice
	lr := t.schedule.rate(o, steps)
	t.held.Backend.SumSquares(t.norm2, t.step.gradient)
	t.optimizer.update(t.weights, t.step.gradient, t.rates, t.norm2, kernels.Adam{
		LR: lr, Beta1: o.Beta1, Beta2: o.Beta2, Decay: o.WeightDecay, Clip: o.Clip, Step: steps + 1,
	})

	// The whole step is queued before the first copy waits for the device.
	totals, norm2, err := t.download()
	if err != nil {
		return Progress{}, err
	}
	if t.share.count == 0 {
		copy(totals, noSamples)
	}
	if err := t.group.Gather64(t.totals, totals); err != nil {
		return Progress{}, err
	}
	loss, ess := combine(t.totals, o.Batch)
	if err := t.checkFinite(loss, norm2, "at", t.done+1); err != nil {
		return Progress{}, err
	}
	t.done++
	p := Progress{Step: t.done, Loss: loss, ESS: ess, LR: lr, Size: t.model.Theory.Lattice().Longest()}
	if o.TargetESS == 0 {
		err = t.afterFixedStep()
	} else if t.schedule.Outcome == nil {
		err = t.afterTargetStep()
	}
	if checks := t.schedule.Checks; len(checks) > 0 {
		p.FreshESS = checks[len(checks)-1].ESS
	}
	return p, err
}

// draw names this rank's samples of the next step.
func (t *Trainer) draw() kernels.Draw {
	first := uint64(t.done)*uint64(t.options.Batch) + uint64(t.share.first)
	return kernels.Draw{Seed: t.options.Seed, Stream: philox.Train, First: first, Scale: 1}
}

func (t *Trainer) download() (totals []float64, norm2 float64, err error) {
	totals, last := t.scalars[:kernels.LossLen], t.scalars[kernels.LossLen:]
	if err = t.held.Backend.Download64(totals, t.step.stages.totals); err == nil {
		err = t.held.Backend.Download64(last, t.norm2)
	}
	return totals, last[0], cmp.Or(err, t.held.Err) // The optimizer may have failed to copy.
}

func (t *Trainer) checkFinite(loss, norm2 float64, when string, step int) error {
	switch {
	case math.IsNaN(loss) || math.IsInf(loss, 0):
		return t.diverged(when, step, fmt.Sprintf("the loss is not finite (%g)", loss))
	case math.IsNaN(norm2) || math.IsInf(norm2, 0):
		return t.diverged(when, step, "the gradient is not finite")
	}
	return nil
}

func (t *Trainer) diverged(when string, step int, cause string) error {
	return fmt.Errorf("%w %s step %d: %s, and these weights were not saved; try an --lr below %g",
		ErrDiverged, when, step, cause, t.options.LR)
}

// verified returns the weights, as view does, once they have given a
// finite loss and gradient on this rank's share of the next batch. No step has
// yet tried the weights that the last update left.
func (t *Trainer) verified() (_ []float32, err error) {
	if t.err != nil {
		return nil, t.err
	}
	defer recoverKernel("optimizer", &err)
	weights, err := t.view(t.weights, nil)
	if err != nil {
		return nil, err
	}
	if store.Finite("weights", weights) != nil {
		return nil, t.diverged("after", t.done, "a weight is not finite")
	}
	// This check is not collective, so the rank treats its samples as a batch of their own.
	batch := t.step.stages.batch
	if err := t.step.train(t.weights, request{t.draw(), share{comm.Solo{}, 0, batch, batch}}); err != nil {
		return nil, err
	}
	t.held.Backend.SumSquares(t.norm2, t.step.gradient)
	totals, norm2, err := t.download()
	if err != nil {
		return nil, err
	}
	return weights, t.checkFinite(totals[0], norm2, "after", t.done)
}

// Model returns a copy of the model as trained so far. It costs about one
// step, because it refuses weights whose loss is not finite. While a map grows, it
// is that of a smaller lattice. A finished training gives no worse a map than it began
// with: see KeptStart.
func (t *Trainer) Model() (*model.Model, error) {
	weights, err := t.verified()
	if err != nil {
		return nil, err
	}
	m := t.model
	m.Weights = weights
	if t.average != nil {
		m.Weights = slices.Clone(t.average)
	} else if _, shared := hostMemory(t.weights); shared {
		m.Weights = slices.Clone(weights)
	}
	return &m, nil
}

// Close frees what the trainer holds on its backend, and leaves that open.
func (t *Trainer) Close() {
	t.held.Free()
	*t = Trainer{done: t.done, group: t.group, options: t.options, schedule: t.schedule, err: errClosed}
}
