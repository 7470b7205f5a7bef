package mcmc

import (
	"context"

	"trimap/internal/philox"
	"trimap/lattice"
	"trimap/mcmc/internal/wolff"
)

// wolffWalker is one chain of local and cluster updates of a scalar field.
type wolffWalker struct {
	chain *wolff.Chain
	raw   []float64
	sums  int // in raw
}

func newWolffWalker(a lattice.Action, o Options) *wolffWalker {
	stream := philox.Cluster
	if o.Pilot {
		stream = philox.Pilot
	}
	return &wolffWalker{wolff.New(a, o.Seed, stream, o.Number), make([]float64, a.NumSums()+a.Slices()), a.NumSums()}
}

// start has nothing to do: the chain has left its first configuration while it tuned itself.
func (w *wolffWalker) start(context.Context) {}

func (w *wolffWalker) advance(int) { w.chain.Sweep() }

func (w *wolffWalker) jump(visit func(float64)) { w.chain.Jump(visit) }

func (w *wolffWalker) stranded() []float64 { return w.chain.Stranded() }

func (w *wolffWalker) measure() []float64 {
	s := w.chain.Measure(w.raw[w.sums:])
	copy(w.raw[:w.sums], s.List())
	return w.raw
}

func (w *wolffWalker) acceptance(int) float64 { return w.chain.Acceptance() }
func (w *wolffWalker) at(site, _ int) float64 { return w.chain.Field()[site] }
func (w *wolffWalker) cost() int              { return 4 * len(w.chain.Field()) }
func (w *wolffWalker) stepSize() float64      { return 0 }

func (w *wolffWalker) state() []float64 {
	return append([]float64{float64(w.chain.Sweeps())}, w.chain.Field()...)
}

func (w *wolffWalker) restore(state []float64) { w.chain.Restore(uint64(state[0]), state[1:]) }
