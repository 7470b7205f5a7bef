package graph

import (
	"cmp"
	"math"
	"math/bits"

	"trimap/comm"
	"trimap/internal/maps"
	"trimap/internal/theories"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/model"
)

// growthStages lists the lattices that a map is trained on before its own, smallest first.
// A step there costs a quarter as much or less, and teaches nearly every network.
func growthStages(t lattice.Theory, s model.Spec, o Options) (stages []growthStage) {
	const (
		fewestSites, fewestSteps = 256, 100
		// The lattices between these numbers of sites teach the most for their cost.
		bestFrom, bestTo = 1024, 4096
	)
	training := theories.Of(t).Training()
	if training.Solved || o.TargetESS == 0 || o.Optimizer != SOAP || !maps.Of(t, s).Kind().Grows {
		return nil
	}
	var sizes []lattice.Lattice
	for l := smaller(t.Lattice()); l.Sites() >= fewestSites; l = smaller(l) {
		sizes = append([]lattice.Lattice{l}, sizes...)
	}
	needed := stepsNeeded(t.Lattice().Sites(), o)
	if training.Costly {
		// A step may cost ten times as much at twice the size, so each stage asks for more than it can get.
		needed = float64(4 * o.Steps)
	}
	until := 0
	for _, size := range sizes {
		sites := float64(size.Sites())
		share := min(math.Pow(sites/bestFrom, 1.5), 1, math.Sqrt(bestTo/sites))
		most := o.Steps / (2 * len(sizes)) // Half of the limit is kept for the lattice itself.
		steps := int(min(max(needed*share, 2*fewestSteps), float64(most)))
		if steps < fewestSteps {
			return nil
		}
		until += steps
		stages = append(stages, growthStage{size.Size, size.Time, until})
	}
	return stages
}

// stepsNeeded is an empirical law for the steps that reach a target. The errors of all sites add up in
// −log ESS. So each may err by −log ESS / sites, and the steps rise a little faster than the inverse of that.
func stepsNeeded(sites int, o Options) float64 {
	const (
		// At the reference batch, the law gives one step for an error of 1/accuracyUnit.
		accuracyUnit, referenceBatch = 430, 16
		power                        = 1.5
		// A larger batch than this is not counted on to save steps.
		usefulBatch = 64
	)
	accuracy := float64(sites) / -math.Log(o.TargetESS)
	return math.Pow(accuracy/accuracyUnit, power) * math.Sqrt(referenceBatch/float64(min(o.Batch, usefulBatch)))
}

// smaller halves the extents that are over half the longest. The others stay, because the fine levels
// of a map depend on a short extent.
func smaller(l lattice.Lattice) lattice.Lattice {
	half := func(n int) int {
		switch {
		case 2*n <= l.Longest():
			return n
		case n%2 == 0:
			return n / 2
		}
		// An odd extent has no half. Its fine levels are those of a power of two, so it shrinks to one.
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
	sched := schedule{Theory: t, Growth: growthStages(t, s, o)}
	m, err := model.New(sched.present(), s, o.Seed)
	if err = comm.Agree(g, err); err != nil {
		return nil, err
	}
	return begin(b, g, *m, o, sched)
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

// grow moves to the next lattice.
func (t *Trainer) grow() error {
	t.schedule.Growth = t.schedule.Growth[1:]
	t.schedule.Began = t.done
	m, err := grown(t.model, t.average, t.schedule.present(), t.options.Seed)
	if err = comm.Agree(t.group, err); err != nil {
		return err
	}
	if err := adoptRoot(t.group, m, t.options); err != nil {
		return err
	}
	return comm.Agree(t.group, t.enter(m, nil))
}
