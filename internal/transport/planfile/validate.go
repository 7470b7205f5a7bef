package planfile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
)

// Limits on a plan. Under them no count of weights overflows an int64, and
// every offset fits the int32 that device kernels use.
const (
	MaxLayers     = 16
	MaxHidden     = 1024
	MaxQuadrature = 1024
	MaxParameters = math.MaxInt32
	// MaxParts limits coupling layers, pairs of a mixture and terms of a component.
	MaxParts = 64
)

// Within refuses a count below 1 or above a limit.
func Within(what string, n, limit int) error {
	if n < 1 || n > limit {
		return fmt.Errorf("the plan has %d %s, outside 1 to %d", n, what, limit)
	}
	return nil
}

// CheckNetwork refuses a network beyond the limits.
func CheckNetwork(layers, hidden int) error {
	return cmp.Or(Within("hidden layers", layers, MaxLayers), Within("hidden units", hidden, MaxHidden))
}

// Order is a partition of the sites into waves, against which contexts are checked.
type Order struct {
	wave   []int   // of each site, counted from 1
	readBy []int32 // 1 + the last site whose context held this one
}

// NewOrder refuses waves that do not hold every site once.
func NewOrder(waves [][]int32, sites int) (*Order, error) {
	o := &Order{wave: make([]int, sites), readBy: make([]int32, sites)}
	placed := 0
	for i, wave := range waves {
		if len(wave) == 0 {
			return nil, errors.New("a wave is empty")
		}
		for _, site := range wave {
			if site < 0 || int(site) >= sites {
				return nil, fmt.Errorf("a wave holds site %d, outside the lattice of %d sites", site, sites)
			}
			if o.wave[site] != 0 {
				return nil, fmt.Errorf("site %d is in the waves twice", site)
			}
			o.wave[site] = i + 1
			placed++
		}
	}
	if placed != sites {
		return nil, fmt.Errorf("the waves hold %d of the %d sites", placed, sites)
	}
	return o, nil
}

// CheckEarlier refuses a site that conditions on another which is in no earlier wave.
func (o *Order) CheckEarlier(site, other int32) error {
	if o.wave[other] >= o.wave[site] {
		return fmt.Errorf("the map is not triangular: site %d conditions on site %d, which is in no earlier wave",
			site, other)
	}
	return nil
}

// CheckContext refuses a context that leaves the lattice or holds a site twice. With earlier set, it must
// also lie in earlier waves. Each site may be checked only once.
func (o *Order) CheckContext(site int32, context []int32, earlier bool) error {
	for _, c := range context {
		if c < 0 || int(c) >= len(o.wave) {
			return fmt.Errorf("site %d conditions on site %d, outside the lattice of %d sites", site, c, len(o.wave))
		}
		if earlier && o.wave[c] >= o.wave[site] {
			return o.CheckEarlier(site, c)
		}
		if o.readBy[c] == site+1 {
			return fmt.Errorf("site %d conditions on site %d twice", site, c)
		}
		o.readBy[c] = site + 1
	}
	return nil
}
