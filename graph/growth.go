package graph

import (
	"cmp"
	"math"
	"math/bits"

	"trimap/comm"
	"trimap/internal/theories"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/model"
)

// rung is a smaller lattice, and the step at which the training leaves it.
type rung struct {
	Size  int `json:"size"`
	Time  int `json:"time,omitempty"`
	Until int `json:"until"`
}

// ladder lists the lattices that a map is trained on before its own, smallest first.
// A step there costs a quarter as much or less, and teaches nearly every network.
func ladder(t lattice.Theory, s model.Spec, o Options) (rungs []rung) {
	const fewestSites, fewestSteps = 256, 100
	training := theories.Of(t).Training()
	if training.Solved || o.TargetESS == 0 || o.Optimizer != SOAP || s.Map != model.Multiscale {
		return nil
	}
	var sizes []lattice.Lattice
	for l := smaller(t.Lattice()); l.Sites() >= fewestSites; l = smaller(l) {
		sizes = append([]lattice.Lattice{l}, sizes...)
	}
	// What a site may get wrong falls with N and with the target, and the steps that it needs
	// rise a little faster. Lattices of 1,024 to 4,096 sites teach the most for their cost.
	need := math.Pow(float64(t.Lattice().Sites())/-math.Log(o.TargetESS)/430, 1.5) * math.Sqrt(16/float64(min(o.Batch, 64)))
	if training.Costly { // With a determinant, a step costs ten times as much at twice the size.
		need = float64(4 * o.Steps)
	}
	until := 0
	for _, size := range sizes {
		sites := float64(size.Sites())
		share := min(math.Pow(sites/1024, 1.5), 1, math.Sqrt(4096/sites))
		most := o.Steps / (2 * len(sizes)) // half of the limit is kept for the lattice itself
		steps := int(min(max(need*share, 2*fewestSteps), float64(most)))
		if steps < fewestSteps {
			return nil
		}
		until += steps
		rungs = append(rungs, rung{size.Size, size.Time, until})
	}
	return rungs
}

// smaller halves the extents that are over half the longest. The fine levels feel the others.
func smaller(l lattice.Lattice) lattice.Lattice {
	half := func(n int) int {
		switch {
		case 2*n <= l.Longest():
			return n
		case n%2 == 0:
			return n / 2
		}
		// An odd extent has no half, and its fine levels are those of a power of two.
		return 1 << (bits.Len(uint(2*n/3)) - 1)
	}
	return lattice.Theory{Dim: l.Dim, Size: half(l.Size), Time: half(l.Duration())}.Lattice()
}

// Begin starts a training from nothing, as NewTrainer does with model.New. Towards a
// target, a large multiscale map first grows through smaller lattices.
func Begin(b kernels.Backend, g comm.Group, t lattice.Theory, s model.Spec, o Options) (*Trainer, error) {
	g = cmp.Or[comm.Group](g, comm.Solo{})
	if err := cmp.Or(s.Validate(t), o.Validate()); err != nil {
		return nil, err
	}
	c := course{Theory: t, Ladder: ladder(t, s, o)}
	m, err := model.New(c.present(), s, o.Seed)
	if err = comm.Agree(g, err); err != nil {
		return nil, err
	}
	return begin(b, g, m, o, c)
}

// present is the theory that is being trained.
func (c *course) present() lattice.Theory {
	t := c.Theory
	if len(c.Ladder) > 0 {
		t.Size, t.Time = c.Ladder[0].Size, c.Ladder[0].Time
	}
	return t
}

// rate is the learning rate after some steps on the present lattice. A map that has grown
// needs no large steps again, and fewer the longer it has trained.
func (c *course) rate(o Options, steps int) float64 {
	const age, warmup = 0.02, 20
	if c.Began == 0 {
		return o.rate(steps)
	}
	return o.rate(steps+int(age*float64(c.Began))) * min(1, float64(steps+1)/warmup)
}

// grown is the map of a larger lattice, with the networks of a small one that carry over.
func grown(small model.Model, weights []float32, t lattice.Theory, seed uint64) (*model.Model, error) {
	small.Weights = weights
	m, err := model.New(t, small.Spec, seed)
	if err == nil {
		// It fails only if no network carries over, and the fresh weights then stay.
		_ = m.StartFrom(&small)
	}
	return m, err
}

// climb moves to the next lattice.
func (t *Trainer) climb() error {
	t.course.Ladder, t.course.Began = t.course.Ladder[1:], t.done
	m, err := grown(t.model, t.average, t.course.present(), t.options.Seed)
	if err = comm.Agree(t.group, err); err == nil && t.group.Size() > 1 {
		err = adoptRoot(t.group, m, t.options)
	}
	if err != nil {
		return err
	}
	return comm.Agree(t.group, t.enter(m, nil))
}
