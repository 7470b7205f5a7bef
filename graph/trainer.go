package graph

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/philox"
	"trimap/internal/store"
	"trimap/internal/theories"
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
	// FreshESS is that of the averaged map at the last look, or 0.
	FreshESS float64
}

// Trainer fits one model, for one goroutine at a time. Every rank of its group
// holds the same weights and takes a share of each batch. NewTrainer, Resume
// and Step are collective; the other methods are local.
type Trainer struct {
	// Announce, if set, is told when a step goes on to measure the map at length.
	Announce func(stage string)

	device  device
	group   comm.Group
	model   model.Model // without Weights, which are on the device
	options Options
	done    int
	err     error // once set, the state is of no use

	step         *step
	first, count int // this rank's share of a batch

	weights, rates kernels.Buffer
	norm2          kernels.Buffer // f64 [1]
	optimizer      *optimizer

	// Towards a target: the average of the latest weights, the best such average so
	// far, and their place on the device while they are tried.
	course        course
	average, best []float32
	candidate     kernels.Buffer
	// initial holds the first weights on the lattice itself, until the last have been held
	// against them. If they win they become the average, also where there is no target.
	initial []float32

	scalars []float64 // [kernels.LossLen + 1]: this rank's totals, then norm2
	totals  []float64 // [ranks, kernels.LossLen]
	staging []float32 // a vector on its way from a device, or nil if that is the host
}

// NewTrainer starts from the weights of rank 0's model, which it does not change.
func NewTrainer(b kernels.Backend, g comm.Group, m *model.Model, o Options) (*Trainer, error) {
	return begin(b, cmp.Or[comm.Group](g, comm.Solo{}), m, o, course{Theory: m.Theory})
}

// begin starts an optimizer at step c.Began.
func begin(b kernels.Backend, g comm.Group, given *model.Model, o Options, c course) (*Trainer, error) {
	m := *given
	if g.Size() > 1 {
		if err := adoptRoot(g, &m, o); err != nil {
			return nil, err
		}
	}
	if err := cmp.Or(o.Validate(), m.Validate()); err != nil {
		return nil, err
	}
	return start(b, g, &model.Checkpoint{Model: m, Step: c.Began}, o, c)
}

// start goes on from a checkpoint, whose State is nil before the optimizer's first step.
func start(b kernels.Backend, g comm.Group, from *model.Checkpoint, o Options, c course) (*Trainer, error) {
	t := &Trainer{
		device: device{backend: b}, group: g, options: o, done: from.Step, course: c,
		scalars: make([]float64, kernels.LossLen+1), totals: make([]float64, g.Size()*kernels.LossLen),
	}
	t.first, t.count = comm.Split(g, o.Batch)
	sites := c.Theory.Lattice().Sites()
	if most := math.MaxInt32 / theories.Declare(c.Theory).Variables() * g.Size(); o.Batch > most {
		return nil, fault.Flag("batch", o.Batch, "must be at most %d on a lattice of %d sites", most, sites)
	}
	if err := t.enter(&from.Model, from.State); err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

// enter puts a model on the device, in place of any other. saved may be nil.
func (t *Trainer) enter(m *model.Model, saved map[string][]float32) (err error) {
	t.release()
	n, d := len(m.Weights), &t.device
	t.model, t.staging = *m, nil
	t.model.Weights = nil
	t.weights, t.norm2 = d.filled(n, m.Weights), d.alloc64(1)
	if m.Rates != nil {
		t.rates = d.filled(n, m.Rates)
	} else {
		t.rates = d.ones(n)
	}
	if t.options.TargetESS > 0 {
		t.candidate, t.average, t.best = d.alloc(n), slices.Clone(m.Weights), slices.Clone(saved[bestName])
		copy(t.average, saved[averageName])
	} else if t.course.keptStart {
		t.average = slices.Clone(saved[averageName])
	}
	t.initial = slices.Clone(saved[initialName])
	if saved == nil && len(t.course.Ladder) == 0 && t.options.Steps > t.done {
		t.initial = slices.Clone(m.Weights)
	}
	if t.optimizer, err = newOptimizer(d, m, t.options, saved); err != nil {
		return err
	}
	// A rank with no share still has a graph, to check weights before they are stored.
	if t.step, err = newStep(d, m, t.options, t.weights, max(t.count, 1)); err != nil {
		return err
	}
	if t.options.TargetESS == 0 { // it is needed only after the last step, when the gradient is not
		t.candidate = t.step.gradient
	}
	if _, onHost := hostMemory(t.weights); !onHost {
		t.staging = make([]float32, n)
	}
	return nil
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
	o, b := t.options, t.device.backend
	if err := t.gradient(); err != nil {
		return Progress{}, err
	}
	if t.group.Size() > 1 {
		if err := t.sumGradients(); err != nil {
			return Progress{}, err
		}
	}
	steps := t.done - t.course.Began // on this lattice
	lr := t.course.rate(o, steps)
	b.SumSquares(t.norm2, t.step.gradient)
	t.optimizer.update(t.weights, t.step.gradient, t.rates, t.norm2, kernels.Adam{
		LR: lr, Beta1: o.Beta1, Beta2: o.Beta2, Decay: o.WeightDecay, Clip: o.Clip, Step: steps + 1,
	})

	// The whole step is queued before the first copy waits for the device.
	totals, norm2, err := t.download()
	if err != nil {
		return Progress{}, err
	}
	if t.count == 0 {
		totals[0], totals[1], totals[2], totals[3] = 0, math.Inf(-1), 0, 0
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
		err = t.endFixed()
	} else if t.course.Outcome == nil {
		err = t.pursue()
	}
	if looks := t.course.Looks; len(looks) > 0 {
		p.FreshESS = looks[len(looks)-1].ESS
	}
	return p, err
}

// gradient runs the graph on this rank's share of a step.
func (t *Trainer) gradient() (err error) {
	if s := t.step.scorer; s != nil && t.count == 0 {
		_, err = t.poolDeltas(nil)
	} else if s != nil {
		s.pool = t.poolDeltas
		defer func() { s.pool = nil }() // a check of the weights is this rank's alone
	}
	if t.count == 0 {
		return err
	}
	return t.step.run(t.draw())
}

func (t *Trainer) draw() kernels.Draw {
	first := uint64(t.done)*uint64(t.options.Batch) + uint64(t.first)
	return kernels.Draw{Seed: t.options.Seed, Stream: philox.Train, First: first, Scale: 1}
}

func (t *Trainer) download() (totals []float64, norm2 float64, err error) {
	b, totals, last := t.device.backend, t.scalars[:kernels.LossLen], t.scalars[kernels.LossLen:]
	if err = b.Download64(totals, t.step.totals); err == nil {
		err = b.Download64(last, t.norm2)
	}
	return totals, last[0], err
}

func (t *Trainer) checkFinite(loss, norm2 float64, when string, step int) error {
	switch {
	case loss-loss != 0:
		return t.diverged(when, step, fmt.Sprintf("the loss is not finite (%g)", loss))
	case norm2-norm2 != 0:
		return t.diverged(when, step, "the gradient is not finite")
	}
	return nil
}

func (t *Trainer) diverged(when string, step int, cause string) error {
	return fmt.Errorf("%w %s step %d: %s, and these weights were not saved; try an --lr below %g",
		ErrDiverged, when, step, cause, t.options.LR)
}

// verified returns the weights, as device.view does, once they have given a
// finite loss and gradient on this rank's share of the next batch. No step has
// yet tried the weights that the last update left.
func (t *Trainer) verified() (_ []float32, err error) {
	if t.err != nil {
		return nil, t.err
	}
	defer recoverKernel("optimizer", &err)
	weights, err := t.device.view(t.weights, nil)
	if err != nil {
		return nil, err
	}
	if store.Finite("weights", weights) != nil {
		return nil, t.diverged("after", t.done, "a weight is not finite")
	}
	if err := t.step.run(t.draw()); err != nil {
		return nil, err
	}
	t.device.backend.SumSquares(t.norm2, t.step.gradient)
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

func (t *Trainer) release() {
	if t.step != nil {
		_ = t.step.machine.Close() // fails only for Gorgonia's own CUDA machine
	}
	t.step = nil
	t.device.close()
}

// Close frees what the trainer holds on its backend, and leaves that open.
func (t *Trainer) Close() {
	t.release()
	*t = Trainer{done: t.done, group: t.group, options: t.options, course: t.course, err: errClosed}
}
