package mcmc

import (
	"cmp"
	"context"

	"trimap/internal/philox"
	"trimap/internal/simd"
	"trimap/lattice"
	"trimap/mcmc/internal/hmc"
	"trimap/mcmc/internal/wolff"
)

const (
	hmcAcceptance = 0.7
	// startSweeps and startGap are the cluster sweeps before the first chain's
	// start and between those of the others.
	startSweeps, startGap = 30, 4
)

// hmcWalker is a group of 16 HMC chains of a scalar field.
type hmcWalker struct {
	chains  *hmc.Chains
	action  lattice.Action
	options Options
	raw     []float64
}

func newHMCWalker(variant simd.Variant, a lattice.Action, o Options) *hmcWalker {
	return &hmcWalker{hmc.New(variant, a, o.Seed, o.Number, o.Threads), a, o, make([]float64, (a.NumSums()+a.Slices())*hmc.Lanes)}
}

// start takes configurations from a cluster chain. From a disordered start HMC
// would freeze domain walls into the broken phase, and from an ordered one it
// would need many τ_int to forget it near criticality.
func (w *hmcWalker) start(ctx context.Context) {
	start := wolff.New(w.action, w.options.Seed, philox.Pilot, w.options.Number)
	for sweep := -startSweeps; sweep < hmc.Lanes*startGap && ctx.Err() == nil; sweep++ {
		start.Sweep()
		if sweep >= 0 && sweep%startGap == 0 {
			for site, p := range start.Field() {
				w.chains.Field[site*hmc.Lanes+sweep/startGap] = float32(p)
			}
		}
	}
	w.chains.Refresh()
}

func (w *hmcWalker) advance(step int) {
	probability := w.chains.Trajectory(step, w.options.Leapfrog)
	if step < w.options.BurnIn {
		w.chains.Tune(step, probability, cmp.Or(w.options.TargetAcceptance, hmcAcceptance))
	}
}

func (w *hmcWalker) measure() []float64 {
	w.chains.Slices(w.raw[copy(w.raw, w.chains.Sums):])
	return w.raw
}

func (w *hmcWalker) acceptance(lane int) float64 { return float64(w.chains.Accepted[lane] & 1) }
func (w *hmcWalker) at(site, lane int) float64   { return float64(w.chains.Field[site*hmc.Lanes+lane]) }
func (w *hmcWalker) cost() int                   { return w.action.Sites() * (w.options.Leapfrog + 30) / 12 }
func (w *hmcWalker) stepSize() float64           { return w.chains.StepSize }

func (w *hmcWalker) state() []float64 { return hmcState(w.chains.StepSize, w.chains.Field) }

func (w *hmcWalker) restore(state []float64) {
	w.chains.StepSize = restoreHMC(w.chains.Field, state)
	w.chains.Refresh()
}

func hmcState(stepSize float64, field []float32) []float64 {
	state := append(make([]float64, 0, 1+len(field)), stepSize)
	for _, p := range field {
		state = append(state, float64(p))
	}
	return state
}

func restoreHMC(field []float32, state []float64) (stepSize float64) {
	for i, p := range state[1:] {
		field[i] = float32(p)
	}
	return state[0]
}
