package realfield

import (
	"fmt"
	"hash/fnv"
	"math"
	"strings"
	"sync"

	"trimap/internal/fault"
)

// Potential names an on-site potential V(φ) that a Go program has defined with NewPotential.
// The name ends in a checksum of V's values, so a stored file cannot be read under another V.
type Potential string

// potentials holds an OnSite for each Potential of this process.
var potentials sync.Map

// NewPotential is lattice.NewPotential.
func NewPotential(name string, value, derivative func(phi float64) float64) (Potential, error) {
	if strings.TrimSpace(name) == "" || value == nil || derivative == nil {
		return "", fault.Input("a potential needs a name, a function and its derivative")
	}
	v := OnSite{value: value, slope: derivative}
	if err := Confines(&v); err != nil {
		return "", fault.Input("the potential %q %w", name, err)
	}
	// Only the values that the field can take are held to account.
	const reach = 500
	lowest, sum := v.Value(v.Wells()[0]), fnv.New32a()
	v.even = true
	for _, x := range probes() {
		y := value(x)
		if !(y < lowest+reach) {
			continue
		}
		if slope, ok := v.derives(x); !ok {
			return "", fault.Input("the derivative of the potential %q is wrong: "+
				"at φ = %.6g it gives %.8g, and the potential's slope is %.8g", name, x, derivative(x), slope)
		}
		v.even = v.even && math.Abs(y-value(-x)) <= 1e-12*(1+math.Abs(y))
		// Rounded, since the last digits differ between processors.
		fmt.Fprint(sum, math.Round(y*1e5)+0)
	}
	p := Potential(fmt.Sprintf("%s #%08x", name, sum.Sum32()))
	potentials.Store(p, v)
	return p, nil
}

// derives compares the slope at x with finite differences. Any of several steps may agree,
// since a long one cuts corners and a short one loses digits.
func (v OnSite) derives(x float64) (slope float64, ok bool) {
	claimed := v.slope(x)
	for _, step := range []float64{1e-7, 1e-3, 1e-5} {
		h := step * max(math.Abs(x), 0.01)
		up, down := v.value(x+h), v.value(x-h)
		slope = (up - down) / (2 * h)
		if math.Abs(slope-claimed) <= 1e-5*math.Abs(slope)+1e-15*(1+math.Abs(up))/h {
			return slope, true
		}
	}
	return slope, false
}

// CheckDefined refuses a potential that this process has not defined, for the named action.
func CheckDefined(p Potential, action string) error {
	if p == "" {
		const missing = "the action %s needs a potential, which a Go program defines with trimap.NewPotential"
		return fault.Input(missing, action)
	}
	if _, ok := potentials.Load(p); !ok {
		return fault.Input("it needs the potential %q, which is not defined here: "+
			"only a Go program that passes the same name and function to trimap.NewPotential can use it", string(p))
	}
	return nil
}
