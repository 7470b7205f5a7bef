// Package waves holds what all maps share whose plan is a kernels.Multiscale, whichever variables they draw.
// In such a plan a wave is a set of sites that one network computes at once.
package waves

import (
	"fmt"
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

// Base is the part of a transport.Map that these maps share.
type Base struct{ transport.Base }

// Describes does not compare the networks, which may differ in shape.
func (b Base) Describes(p kernels.Plan) bool {
	return b.Spec.Table == p.(*kernels.Multiscale).Component().Scored()
}

// WorkOf is the Work of a map with this outline.
func (b Base) WorkOf(o *kernels.Outline) (products, tables float64) {
	sites := float64(b.Sites())
	if b.Spec.Table {
		tables = sites
	}
	return sites * float64(o.Like.Parameters()), tables
}
