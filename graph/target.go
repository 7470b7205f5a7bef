package graph

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"trimap/internal/philox"
	"trimap/internal/theories"
	"trimap/kernels"
	"trimap/lattice"
)

const (
	// averaged is the share of the steps that the map is an average over, and
	// averageEvery the steps between its terms.
	averaged, averageEvery = 0.2, 2
	firstLook              = 20
	// Progress has ended when the last two thirds of at least patience steps has not lowered
	// the divergence to progress times what it was.
	patience, progress = 800, 0.9
	// A map has reached its target when its ESS is above that by sureSigmas errors.
	sureSigmas = 2.5
)

// Outcome is how a training towards a target ended.
type Outcome struct {
	// Reached is set if the map met the target. Otherwise Stalled says that it no
	// longer improved, and if neither is set, the steps ran out.
	Reached bool `json:"reached"`
	Stalled bool `json:"stalled"`
	// ESS is that of the map on Proposals fresh proposals.
	ESS       float64 `json:"ess"`
	Proposals int     `json:"proposals"`
}

// course is what a training towards a target must remember, besides its vectors.
type course struct {
	Theory lattice.Theory `json:"theory"`
	Ladder []rung         `json:"ladder,omitempty"` // the present rung first
	Began  int            `json:"began"`            // the step that started the present lattice
	// Looks are those at the averaged map, on the last lattice.
	Looks    []look   `json:"looks,omitempty"`
	NextLook int      `json:"next_look"`
	Outcome  *Outcome `json:"outcome,omitempty"`

	keptStart bool // stored in the agenda, since a training without a target has it too
}

// look is a quick measure of a map. All use the same noise, so they compare well.
type look struct {
	Step       int     `json:"step"` // counted from Began
	Divergence float64 `json:"divergence"`
	ESS        float64 `json:"ess"`
}

// Finished reports whether the training has taken its steps or has an Outcome.
func (t *Trainer) Finished() bool { return t.done >= t.options.Steps || t.course.Outcome != nil }

// Outcome is nil until a training towards a target has finished.
func (t *Trainer) Outcome() *Outcome { return t.course.Outcome }

// pursue follows each step towards a target.
func (t *Trainer) pursue() error {
	c, steps := &t.course, t.done-t.course.Began
	if steps%averageEvery == 0 {
		weights, err := t.device.view(t.weights, t.staging)
		if err != nil {
			return err
		}
		share := float32(averageEvery / (averageEvery + averaged*float64(steps)))
		for i, w := range weights {
			t.average[i] += share * (w - t.average[i])
		}
	}
	switch {
	case len(c.Ladder) > 0 && t.done == c.Ladder[0].Until:
		return t.climb()
	case len(c.Ladder) > 0 || t.done < t.options.Steps && (steps < max(c.NextLook, firstLook) || t.done < t.options.MinSteps):
		return nil
	}
	if err := t.judge(steps); err != nil || c.Outcome == nil {
		return err
	}
	return t.endTowards()
}

// judge looks at the averaged map, and ends the training or sets the next look.
func (t *Trainer) judge(steps int) error {
	c, sites, target := &t.course, t.model.Plan.Sites(), t.options.TargetESS
	count := min(max(1<<18/sites, 128), 1024)
	if theories.Of(t.model.Theory).Training().HeavyTailed {
		count *= 4
	}
	logW, err := t.propose(t.average, philox.Look, 0, count)
	if err != nil {
		return err
	}
	now := look{steps, t.divergence(logW), 1 / (1 + newSpread(logW).excess)}
	earlier, later := math.Inf(1), now.Divergence
	for _, l := range c.Looks {
		if 3*l.Step <= steps {
			earlier = min(earlier, l.Divergence)
		} else {
			later = min(later, l.Divergence)
		}
	}
	if !slices.ContainsFunc(c.Looks, func(l look) bool { return l.Divergence < now.Divergence }) {
		t.best = append(t.best[:0], t.average...)
	}
	c.Looks = append(c.Looks, now)
	// The divergence falls no faster than 1/steps.
	short := math.Log(now.ESS) / math.Log(target)
	c.NextLook = int(math.Ceil(float64(steps) * min(max(math.Pow(short/0.85, 0.7), 1.12), 1.6)))

	if short < 1 {
		if outcome, err := t.trial(t.average, false); err != nil || outcome.Reached {
			c.Outcome, t.best = outcome, nil
			return err
		}
	}
	if stalled := steps >= patience && later > progress*earlier; stalled || t.done >= t.options.Steps {
		t.average, t.best = t.best, nil
		if c.Outcome, err = t.trial(t.average, true); err == nil {
			c.Outcome.Stalled = stalled && !c.Outcome.Reached
		}
	}
	return err
}

// The proposals of a whole trial lie within these bounds.
const fewestTrial, mostTrial = 4096, 20000

func (t *Trainer) trialSize() int {
	return min(max(1<<23/t.model.Plan.Sites(), fewestTrial), mostTrial)
}

// trial holds weights against the target on fresh proposals. Unless it is to be whole,
// it gives up as soon as they are unlikely to pass.
func (t *Trainer) trial(weights []float32, whole bool) (*Outcome, error) {
	total, allowed := t.trialSize(), 1/t.options.TargetESS-1
	first := uint64(2*len(t.course.Looks)) << 32
	if whole {
		first += 1 << 32
	}
	var logW []float64
	const firstRound = 512
	for n := firstRound; ; n = min(2*n, total) {
		if len(logW) == firstRound {
			t.announce(fmt.Sprintf("measuring the ESS at step %d on up to %d fresh proposals", t.done, total))
		}
		more, err := t.propose(weights, philox.Trial, first+uint64(len(logW)), n-len(logW))
		if err != nil {
			return nil, err
		}
		logW = append(logW, more...)
		s := newSpread(logW)
		passes := s.excess+sureSigmas*s.err*math.Sqrt(float64(n)/float64(total)) <= allowed
		if n == total || !passes && !whole {
			return &Outcome{Reached: passes, ESS: 1 / (1 + s.excess), Proposals: n}, nil
		}
	}
}

// spread is 1/ESS − 1, the variance of the weights over their mean's square, and its error.
type spread struct{ excess, err float64 }

func newSpread(logW []float64) spread {
	n := float64(len(logW))
	logMean, w := floats.LogSumExp(logW)-math.Log(n), make([]float64, len(logW))
	for i, x := range logW {
		w[i] = math.Exp(x - logMean)
	}
	square := floats.Dot(w, w) / n
	if !(square <= n) { // no proposal has any weight
		return spread{n, 0}
	}
	for i, x := range w {
		w[i] = x*x - 2*square*x
	}
	return spread{max(square-1, 0), stat.StdDev(w, nil) / math.Sqrt(n)}
}

// divergence is the measure that suits this map's weights.
func (t *Trainer) divergence(logW []float64) float64 {
	if t.step.scorer != nil {
		return mildDivergence(logW)
	}
	return divergence(logW)
}

// divergence is log⟨w⟩ − ⟨log w⟩, the Kullback-Leibler divergence. Unlike the ESS of a few
// proposals it tells poor maps apart too.
func divergence(logW []float64) float64 {
	if d := floats.LogSumExp(logW) - math.Log(float64(len(logW))) - stat.Mean(logW, nil); d < math.MaxFloat64 {
		return d
	}
	return math.MaxFloat64
}

// mildDivergence is 2 (log⟨w⟩ − 2 log⟨√w⟩). It is the same for Gaussian log w, and is not swayed
// by the tiny weights of the proposals that follow a floor.
func mildDivergence(logW []float64) float64 {
	roots := floats.ScaleTo(make([]float64, len(logW)), 0.5, logW)
	if d := 2 * (floats.LogSumExp(logW) - 2*floats.LogSumExp(roots) + math.Log(float64(len(logW)))); d < math.MaxFloat64 {
		return d
	}
	return math.MaxFloat64
}

// propose returns, on every rank, log w of count proposals from a map with these weights.
func (t *Trainer) propose(weights []float32, stream philox.Stream, first uint64, count int) ([]float64, error) {
	if err := t.device.backend.Upload(t.candidate, weights); err != nil {
		return nil, err
	}
	logW := make([]float64, count)
	for at := t.first; at < count && t.count > 0; at += t.options.Batch {
		mine, err := t.step.propose(t.candidate, kernels.Draw{Seed: t.options.Seed, Stream: stream, First: first + uint64(at), Scale: 1})
		if err != nil {
			return nil, err
		}
		copy(logW[at:], mine)
	}
	err := t.group.Sum64(logW)
	for i, x := range logW {
		if !(x < math.MaxFloat64) {
			logW[i] = math.Inf(-1) // as the sampler counts it
		}
	}
	return logW, err
}
