package cpu

import (
	"slices"
	"time"
)

// keptBytes bounds the sums that the forward pass keeps for the backward one. It
// covers the paper's size. Sites beyond it form theirs again, to the same bits.
var keptBytes = 160 << 20

// keeper holds those sums. To read them back from main memory can take longer than to form them
// again: with narrow networks, or a fast core on slow memory. So the first step is a trial, in
// which every second site keeps its sums, and the quicker way is taken from then on.
type keeper struct {
	kept  [][]float32 // [first sites, tiles], each of sumsRoom
	tiles int         // in a batch
	// trial has the time that each of those tiles takes, and is nil after the first step.
	trial []time.Duration
}

func newKeeper(sites, tiles, room int, a *arena) keeper {
	const fewestSites = 16 // for a trial that can tell
	k := keeper{kept: a.several(min(sites*tiles, keptBytes/(4*room)), room), tiles: tiles}
	if len(k.kept) >= fewestSites*tiles {
		k.trial = make([]time.Duration, len(k.kept))
		for _, sums := range k.kept {
			clear(sums) // the first use of memory is slow, and must not count
		}
	}
	return k
}

func (k *keeper) keepsInTrial(tile int) bool { return tile/k.tiles%2 == 0 }

// with calls work with the room for a tile's sums, or with nil.
func (k *keeper) with(tile int, work func(kept []float32)) {
	var kept []float32
	if tile < len(k.kept) && (k.trial == nil || k.keepsInTrial(tile)) {
		kept = k.kept[tile]
	}
	if tile >= len(k.trial) {
		work(kept)
		return
	}
	began := time.Now()
	work(kept)
	k.trial[tile] += time.Since(began)
}

// decide follows a backward pass.
func (k *keeper) decide() {
	if k.trial == nil {
		return
	}
	times := map[bool][]time.Duration{}
	for tile, t := range k.trial {
		times[k.keepsInTrial(tile)] = append(times[k.keepsInTrial(tile)], t)
	}
	median := func(keeps bool) time.Duration {
		slices.Sort(times[keeps])
		return times[keeps][len(times[keeps])/2]
	}
	k.trial = nil
	if median(false) < median(true) {
		k.kept = nil
	}
}
