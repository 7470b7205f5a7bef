package sampler

import (
	"context"

	"trimap/internal/philox"
	"trimap/sampler/stats"
)

// crossCheckChain keeps this pilot apart from the one that starts a map.
const crossCheckChain = 1 << 16

// crossCheck measures the observables on a short cluster chain. Weights say
// nothing about a region that a map never proposes, such as a phase or the kinks
// of a deep double well. A chain that shares nothing with the map does.
func crossCheck(ctx context.Context, r *record) map[string]stats.Estimate {
	const burnIn = 50
	short := &record{Chains: 1, request: request{Theory: r.Theory, Method: MethodCluster, Samples: min(max(r.Samples/40, 400), 4000)}}
	w, t := newClusterWalker(r.Theory.Canonical(), r.Seed, philox.Pilot, crossCheckChain), newTally(short)
	row := make([]float64, short.width())
	for step := 0; step < burnIn+short.Samples; step++ {
		if ctx.Err() != nil {
			return nil
		}
		if w.advance(step); step >= burnIn {
			w.measure(row, 0)
			t.add(0, row)
		}
	}
	estimates := map[string]stats.Estimate{}
	for name, o := range observables(r.Theory.Lattice()) {
		// Errors from fewer than about 20 independent samples would raise false alarms.
		if e, _ := t.table.Estimate(o); 40*float64(e.TauInt) < float64(short.Samples) {
			estimates[name] = e
		}
	}
	return estimates
}
