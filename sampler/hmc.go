package sampler

import (
	"context"

	"trimap/internal/cluster"
	"trimap/internal/hmc"
	"trimap/internal/philox"
	"trimap/internal/simd"
)

const (
	hmcAcceptance = 0.7
	// startSweeps and startGap are the cluster sweeps before the first chain's
	// start and between those of the others.
	startSweeps, startGap = 30, 4
)

// hmcWalker is a group of 16 HMC chains.
type hmcWalker struct {
	chains *hmc.Chains
	record *record
	meter  *meter
	slices []float64 // [dim, size, lanes]
}

// newHMCWalker starts fresh chains from configurations of a cluster chain. From
// a disordered start HMC would freeze domain walls into the broken phase, and
// from an ordered one it would need many τ_int to forget it near criticality.
func newHMCWalker(ctx context.Context, r *record, number int, fresh bool) (*hmcWalker, error) {
	variant, err := simd.Choose("")
	if err != nil {
		return nil, err
	}
	a := r.Theory.Canonical()
	w := &hmcWalker{hmc.New(variant, a, r.Seed, number), r, newMeter(a), make([]float64, a.Dim*a.Size*lanes)}
	if !fresh {
		return w, nil
	}
	start := cluster.New(a, r.Seed, philox.Pilot, number)
	for sweep := -startSweeps; sweep < lanes*startGap && ctx.Err() == nil; sweep++ {
		if start.Sweep(); sweep >= 0 && sweep%startGap == 0 {
			for site, p := range start.Field() {
				w.chains.Field[site*lanes+sweep/startGap] = float32(p)
			}
		}
	}
	w.chains.Refresh()
	return w, nil
}

func (w *hmcWalker) advance(step int) {
	probability := w.chains.Trajectory(step, w.record.Leapfrog)
	if step >= w.record.BurnIn {
		w.chains.Slices(w.slices)
		return
	}
	target := w.record.TargetAcceptance
	if target == 0 {
		target = hmcAcceptance
	}
	w.chains.Tune(step, probability, target)
}

func (w *hmcWalker) measure(row []float64, lane int) {
	row[colAccepted] = float64(w.chains.Accepted[lane] & 1)
	w.meter.fill(row, w.chains.Sums[:], w.slices, lane, lanes)
}

func (w *hmcWalker) at(site, lane int) float64 { return float64(w.chains.Field[site*lanes+lane]) }

func (w *hmcWalker) cost() int { return len(w.chains.Field) / lanes * (w.record.Leapfrog + 30) / 12 }

func (w *hmcWalker) stepSize() float64 { return w.chains.StepSize }

func (w *hmcWalker) state() []float64 {
	state := append(make([]float64, 0, 1+len(w.chains.Field)), w.chains.StepSize)
	for _, p := range w.chains.Field {
		state = append(state, float64(p))
	}
	return state
}

func (w *hmcWalker) restore(state []float64) {
	w.chains.StepSize = state[0]
	for i, p := range state[1:] {
		w.chains.Field[i] = float32(p)
	}
	w.chains.Refresh()
}
