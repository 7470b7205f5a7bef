package graph

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/philox"
	"trimap/internal/store"
	"trimap/kernels"
	"trimap/model"
)

// ErrDiverged is wrapped by the error that reports a loss, a gradient or
// weights that are no longer finite.
var ErrDiverged = errors.New("training diverged")

var errClosed = errors.New("the trainer is closed")

const adamEpsilon = 1e-8

// Progress describes a step's batch, drawn before its update.
type Progress struct {
	Step int     // the number of steps done, this one included
	Loss float64 // the mean of S − log det
	ESS  float64 // (Σ w)² / (B Σ w²)
	LR   float64
}

// Trainer fits one model, for one goroutine at a time. Every rank of its group
// holds the same weights and takes a share of each batch. NewTrainer, Resume
// and Step are collective; the other methods are local.
type Trainer struct {
	device  device
	group   comm.Group
	model   model.Model // without Weights, which are on the device
	options Options
	done    int
	err     error // once set, the state is of no use

	step         *step
	first, count int // this rank's share of a batch

	weights, mean, square, rates kernels.Buffer
	norm2                        kernels.Buffer // f64 [1]

	scalars []float64 // [kernels.LossLen + 1]: this rank's totals, then norm2
	totals  []float64 // [ranks, kernels.LossLen]
	staging []float32 // the gradient on its way between a device and the other ranks
}

// state is where a trainer starts. The moments are nil at step 0.
type state struct {
	model        model.Model
	mean, square []float32
	done         int
}

// NewTrainer starts from the weights of rank 0's model, which it does not change.
func NewTrainer(b kernels.Backend, g comm.Group, m *model.Model, o Options) (*Trainer, error) {
	s := state{model: *m}
	if g != nil && g.Size() > 1 {
		if err := adoptRoot(g, &s.model, o); err != nil {
			return nil, err
		}
	}
	if err := cmp.Or(o.Validate(), s.model.Validate()); err != nil {
		return nil, err
	}
	return start(b, g, s, o)
}

func start(b kernels.Backend, g comm.Group, s state, o Options) (_ *Trainer, err error) {
	g = cmp.Or[comm.Group](g, comm.Solo{})
	t := &Trainer{
		device: device{backend: b}, group: g, model: s.model, options: o, done: s.done,
		scalars: make([]float64, kernels.LossLen+1), totals: make([]float64, g.Size()*kernels.LossLen),
	}
	t.model.Weights = nil
	t.first, t.count = comm.Split(g, o.Batch)
	plan, n, d := s.model.Plan, len(s.model.Weights), &t.device
	if most := math.MaxInt32 / plan.Sites() * g.Size(); o.Batch > most {
		return nil, fault.Flag("batch", o.Batch, "must be at most %d on a lattice of %d sites", most, plan.Sites())
	}

	t.weights, t.mean, t.square = d.filled(n, s.model.Weights), d.filled(n, s.mean), d.filled(n, s.square)
	t.norm2 = d.alloc64(1)
	if s.model.Rates != nil {
		t.rates = d.filled(n, s.model.Rates)
	} else {
		t.rates = d.ones(n)
	}
	if err = d.err; err == nil {
		// A rank with no share still has a graph, to check weights before they are stored.
		t.step, err = newStep(d, s.model.Theory.Canonical(), plan, t.weights, max(t.count, 1), o.Batch)
	}
	if err != nil {
		t.Close()
		return nil, err
	}
	if _, onHost := hostMemory(t.step.gradient); !onHost && g.Size() > 1 {
		t.staging = make([]float32, n)
	}
	return t, nil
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
	if t.count > 0 {
		if err := t.step.run(t.draw()); err != nil {
			return Progress{}, err
		}
	}
	if t.group.Size() > 1 {
		if err := t.sumGradients(); err != nil {
			return Progress{}, err
		}
	}
	lr := o.rate(t.done)
	b.SumSquares(t.norm2, t.step.gradient)
	b.AdamW(t.weights, t.mean, t.square, t.step.gradient, t.rates, t.norm2, kernels.Adam{
		LR: lr, Beta1: o.Beta1, Beta2: o.Beta2, Epsilon: adamEpsilon, Decay: o.WeightDecay, Clip: o.Clip, Step: t.done + 1,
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
	return Progress{Step: t.done, Loss: loss, ESS: ess, LR: lr}, nil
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
// step, because it refuses weights whose loss is not finite.
func (t *Trainer) Model() (*model.Model, error) {
	weights, err := t.verified()
	if err != nil {
		return nil, err
	}
	m := t.model
	m.Weights = weights
	if _, shared := hostMemory(t.weights); shared {
		m.Weights = append([]float32(nil), weights...)
	}
	return &m, nil
}

// Close frees what the trainer holds on its backend, and leaves that open.
func (t *Trainer) Close() {
	if t.step != nil {
		_ = t.step.machine.Close() // fails only for Gorgonia's own CUDA machine
	}
	t.device.close()
	*t = Trainer{done: t.done, group: t.group, err: errClosed}
}
