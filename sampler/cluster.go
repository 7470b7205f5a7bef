package sampler

import (
	"trimap/internal/cluster"
	"trimap/internal/philox"
	"trimap/lattice"
)

// clusterWalker is one chain of local and cluster updates.
type clusterWalker struct {
	chain  *cluster.Chain
	meter  *meter
	slices []float64 // [dim, size]
}

func newClusterWalker(a lattice.Action, seed uint64, stream philox.Stream, number int) *clusterWalker {
	return &clusterWalker{cluster.New(a, seed, stream, number), newMeter(a), make([]float64, a.Dim*a.Size)}
}

func (w *clusterWalker) advance(int) { w.chain.Sweep() }

func (w *clusterWalker) measure(row []float64, _ int) {
	s := w.chain.Measure(w.slices)
	row[colAccepted] = w.chain.Acceptance()
	w.meter.fill(row, []float64{s.Phi, s.Kinetic, s.Phi2, s.Phi4}, w.slices, 0, 1)
}

func (w *clusterWalker) at(site, _ int) float64 { return w.chain.Field()[site] }

func (w *clusterWalker) cost() int { return 4 * len(w.chain.Field()) }

func (w *clusterWalker) stepSize() float64 { return 0 }

func (w *clusterWalker) state() []float64 {
	return append([]float64{float64(w.chain.Sweeps())}, w.chain.Field()...)
}

func (w *clusterWalker) restore(state []float64) { w.chain.Restore(uint64(state[0]), state[1:]) }
