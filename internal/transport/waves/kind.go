// Package waves holds what all maps share whose plan is a kernels.Multiscale, whichever variables they draw.
// In such a plan a wave is a set of sites that one network computes at once.
package waves

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"trimap/internal/fault"
	"trimap/internal/transport"
	"trimap/kernels"
)

// Name is the value of --map for all of these maps. The theory's space chooses between them.
const Name = "multiscale"

// Complete adds what these maps have in common to a map's own part of its Kind.
func Complete(k transport.Kind) *transport.Kind {
	k.Name = Name
	k.Flags = []string{"neighbors", "taper", "table"}
	k.Check, k.Describe, k.Holding = check, describe, Holding
	k.SOAP, k.Grows, k.RoughOutline = true, true, true
	k.Advice = "train to a higher --target-ess, or with a larger --hidden or --neighbors"
	return &k
}

// Nearest spells a number of neighbours as --neighbors does.
func Nearest(k int) string { return fmt.Sprint("nearest:", k) }

// Neighbors is the K of --neighbors nearest:K, or 0.
func Neighbors(s transport.Spec) int {
	digits, ok := strings.CutPrefix(s.Neighbors, "nearest:")
	if k, err := strconv.Atoi(digits); ok && err == nil {
		return k
	}
	return 0
}

func check(s transport.Spec) error {
	const most = 256
	if k := Neighbors(s); k < 1 || k > most {
		return fault.Flag("neighbors", s.Neighbors, "must be nearest:K with K from 1 to %d for --map %s", most, Name)
	}
	return nil
}

func describe(s transport.Spec, networks string) string {
	if s.Taper {
		networks += ", tapered"
	}
	if s.Table {
		networks += ", tabulated"
	}
	return fmt.Sprintf("neighbors %s, %s", s.Neighbors, networks)
}

// Holding is that of a transport.Kind.
func Holding(s, trained transport.Spec) transport.Spec {
	s.Neighbors = Nearest(max(Neighbors(s), Neighbors(trained)))
	s.Hidden = max(s.Hidden, trained.Hidden)
	s.Taper = trained.Taper
	s.Table = trained.Table || s.Table && trained.Taper
	return s
}

// Plans is the part of transport.Plans that these maps share.
type Plans struct{}

func (Plans) Odd(p kernels.Plan) bool { return !p.(*kernels.Multiscale).Uneven }

func (Plans) Networks(plan kernels.Plan) (networks, waves int) {
	p := plan.(*kernels.Multiscale)
	return len(p.Nets), len(p.Waves) + min(p.Pairs, 1)
}

// Trained raises the floors of the tables. The networks must learn what follows a rare choice, such as
// where the kinks around a reversed site lie, and they need many examples of that.
func (Plans) Trained(plan kernels.Plan, _ bool) kernels.Plan {
	const factor = 12
	p := *plan.(*kernels.Multiscale)
	p.Nets = slices.Clone(p.Nets)
	for i := range p.Nets {
		p.Nets[i].Floor *= factor
	}
	return &p
}

// Subsampled returns the plan with all but some sites of each network left out of the weights' gradient.
// A network of a fine level has thousands of sites, and learns as well from a few dozen. It keeps the
// first in the order, which lie far apart.
func Subsampled(p *kernels.Multiscale) *kernels.Multiscale {
	const sitesPerNetwork = 64
	q := *p
	q.Waves = nil
	taken := make([]int, len(p.Nets))
	for _, wave := range p.Waves {
		in := p.Nets[wave.Net].In
		n := min(len(wave.Sites), sitesPerNetwork-taken[wave.Net])
		taken[wave.Net] += n
		rest := wave.Part(n, len(wave.Sites), in)
		rest.Frozen = true
		q.Waves = append(q.Waves, wave.Part(0, n, in), rest)
	}
	q.Waves = slices.DeleteFunc(q.Waves, func(w kernels.Wave) bool { return len(w.Sites) == 0 })
	return &q
}
