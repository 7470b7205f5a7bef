package cpu

import (
	"slices"
	"time"
)

// keptBytes bounds the sums that the forward pass keeps for the backward one. It
// covers the paper's size. Sites beyond it form theirs again, to the same bits.
var keptBytes = 160 << 20

// keeper holds those sums. To read them back from main memory can take longer than to form them
// again: with narrow networks, or a fast core on slow memory. So the first step times both:
// every second site keeps its sums, and the quicker way is taken from then on.
type keeper struct {
	kept  [][]float32 // [first sites, tiles], each of sumsRoom
	tiles int         // in a batch
	// times has the time that each of those tiles takes, and is nil after the first step.
	times []time.Duration
}

func newKeeper(sites, tiles, room int, a *arena) keeper {
	const fewestSites = 16 // With fewer, the timings would be too noisy to compare.
	k := keeper{kept: a.several(min(sites*tiles, keptBytes/(4*room)), room), tiles: tiles}
	if len(k.kept) >= fewestSites*tiles {
		k.times = make([]time.Duration, len(k.kept))
		for _, sums := range k.kept {
			clear(sums) // The first use of memory is slow, and must not count.
		}
	}
	return k
}

func (k *keeper) keepsWhileTiming(tile int) bool { return tile/k.tiles%2 == 0 }

// with calls work with the room for a tile's sums, or with nil.
func (k *keeper) with(tile int, work func(kept []float32)) {
	var kept []float32
	if tile < len(k.kept) && (k.times == nil || k.keepsWhileTiming(tile)) {
		kept = k.kept[tile]
	}
	if tile >= len(k.times) {
		work(kept)
		return
	}
	began := time.Now()
	work(kept)
	k.times[tile] += time.Since(began)
}

// decide follows a backward pass.
func (k *keeper) decide() {
	if k.times == nil {
		return
	}
	times := map[bool][]time.Duration{}
	for tile, t := range k.times {
		times[k.keepsWhileTiming(tile)] = append(times[k.keepsWhileTiming(tile)], t)
	}
	median := func(keeps bool) time.Duration {
		slices.Sort(times[keeps])
		return times[keeps][len(times[keeps])/2]
	}
	k.times = nil
	if median(false) < median(true) {
		k.kept = nil
	}
}
