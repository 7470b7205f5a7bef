package mcmc

import (
	"cmp"
	"context"
	"math"

	"trimap/internal/philox"
	"trimap/internal/simd"
	"trimap/lattice"
	"trimap/mcmc/internal/links"
)

const (
	// startUpdates come before the first step, with winding moves even where the chain has none.
	// Their numbers follow those of any step.
	startUpdates, firstStartUpdate = 24, 1 << 33
	mostWindings                   = 8
)

// linkWalker is a group of 16 HMC chains of a gauge field.
type linkWalker struct {
	chains  *links.Chains
	theory  lattice.Gauge
	options Options
	// windings is the number of moves after a trajectory. Q walks across its range in about ⟨Q²⟩.
	windings int
	totals   []simd.Totals
	raw      []float64
}

func newLinkWalker(v simd.Variant, g lattice.Gauge, o Options) *linkWalker {
	w := &linkWalker{theory: g, options: o, windings: 1, totals: make([]simd.Totals, g.Raw())}
	if !g.Fermions { // whose determinant costs as much as a step
		w.windings = min(int(math.Ceil(2*g.Susceptibility()*float64(g.Sites()))), mostWindings)
	}
	stream := philox.Momentum
	if o.Method == Winding {
		stream = philox.Winding
	}
	w.chains = links.New(v, g, o.Seed, stream, o.Number, o.Threads)
	return w
}

func (w *linkWalker) start(ctx context.Context) {
	w.chains.Scatter(firstStartUpdate)
	for i := 0; i < startUpdates && ctx.Err() == nil; i++ {
		w.chains.Wind(firstStartUpdate+i, max(w.windings, 2))
		w.chains.StepSize *= w.options.tuning(i, w.chains.Trajectory(firstStartUpdate+i, w.options.Leapfrog))
	}
}

func (w *linkWalker) advance(step int) {
	probability := w.chains.Trajectory(step, w.options.Leapfrog)
	if step < w.options.BurnIn {
		w.chains.StepSize *= w.options.tuning(startUpdates+step, probability)
	}
	// Where the force is next to nothing any step is accepted, and a longer one would only lose digits.
	w.chains.StepSize = min(w.chains.StepSize, math.Pi)
	if w.options.Method == Winding {
		w.chains.Wind(step, w.windings)
	}
}

// tuning is the Robbins-Monro factor that moves the step size towards the target after the numbered trajectory.
func (o Options) tuning(number int, probability float64) float64 {
	return math.Exp((probability - cmp.Or(o.TargetAcceptance, hmcAcceptance)) / (1 + float64(number)/6))
}

func (w *linkWalker) measure() []float64 {
	w.chains.Measure(w.totals)
	w.raw = w.raw[:0]
	for i := range w.totals {
		w.raw = append(w.raw, w.totals[i][:]...)
	}
	return w.raw
}

func (w *linkWalker) acceptance(lane int) float64 { return float64(w.chains.Accepted[lane] & 1) }
func (w *linkWalker) at(link, lane int) float64 {
	return float64(w.chains.Links[link*links.Lanes+lane])
}
func (w *linkWalker) stepSize() float64       { return w.chains.StepSize }
func (w *linkWalker) state() []float64        { return hmcState(w.chains.StepSize, w.chains.Links) }
func (w *linkWalker) restore(state []float64) { w.chains.StepSize = restoreHMC(w.chains.Links, state) }

func (w *linkWalker) cost() int {
	cost := w.theory.Sites() * (w.options.Leapfrog + 10)
	if w.theory.Fermions {
		cost *= 10 * w.theory.Longest()
	}
	return cost
}
