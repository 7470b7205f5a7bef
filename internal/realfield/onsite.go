package realfield

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"trimap/internal/split"
)

// OnSite is the potential V(φ) of one site: a polynomial, and perhaps a Potential besides.
type OnSite struct {
	c            []float64 // c[i] multiplies φ^(i+1), and the last is not 0
	value, slope func(float64) float64
	even         bool // whether value is
}

// Value is V(φ).
func (v *OnSite) Value(phi float64) (sum float64) {
	for _, c := range slices.Backward(v.c) {
		sum = (sum + c) * phi
	}
	if v.value != nil {
		sum += v.value(phi)
	}
	return sum
}

// Slope is V′(φ).
func (v *OnSite) Slope(phi float64) (sum float64) {
	for i, c := range slices.Backward(v.c) {
		sum = sum*phi + float64(i+1)*c
	}
	if v.slope != nil {
		sum += v.slope(phi)
	}
	return sum
}

// Curvature is about V″(φ).
func (v *OnSite) Curvature(phi float64) float64 {
	h := 1e-4 * max(math.Abs(phi), 0.01)
	return (v.Slope(phi+h) - v.Slope(phi-h)) / (2 * h)
}

// Rise is V(to) − V(from). The polynomial's part is factored, so a deep well loses no digits.
func (v *OnSite) Rise(from, to float64) float64 {
	var partial, quotient float64
	for _, c := range slices.Backward(v.c) {
		partial = partial*from + c
		quotient = quotient*to + partial
	}
	if v.value != nil {
		return quotient*(to-from) + (v.value(to) - v.value(from))
	}
	return quotient * (to - from)
}

// Even reports whether V(−φ) = V(φ).
func (v *OnSite) Even() bool {
	for i := 0; i < len(v.c); i += 2 {
		if v.c[i] != 0 {
			return false
		}
	}
	return v.value == nil || v.even
}

// Flat reports whether V is 0 everywhere.
func (v *OnSite) Flat() bool { return len(v.c) == 0 && v.value == nil }

// Degree is the highest power of φ, or 0 if V is no polynomial.
func (v *OnSite) Degree() int {
	if v.value != nil {
		return 0
	}
	return len(v.c)
}

// Centre is the φ about which V is most nearly even. Up to φ⁴, all that is left of its odd part is linear.
func (v *OnSite) Centre() float64 {
	if n := v.Degree(); n >= 2 {
		return -v.c[n-2]/(float64(n)*v.c[n-1]) + 0
	}
	return 0
}

// Farthest is the largest |φ| that float32 arithmetic on an action can follow.
const Farthest = 1e8

// probes are values of φ from −Farthest to Farthest, in steps of under 1 % of their size.
var probes = sync.OnceValue(func() []float64 {
	const half, unit = 4096, 1e-4
	x := make([]float64, 2*half)
	for i := range half {
		x[half+i] = unit * math.Sinh(math.Asinh(Farthest/unit)*(float64(i)+0.5)/(half-0.5))
		x[half-1-i] = -x[half+i]
	}
	return x
})

// Wells returns the local minima of V, the lowest first, and the positive one of a mirror
// pair before the other. A V without any has one at 0.
func (v *OnSite) Wells() (wells []float64) {
	x, even := probes(), v.Even()
	before, here := v.Value(x[0]), v.Value(x[1])
	for i := 1; i < len(x)-1; i++ {
		next := v.Value(x[i+1])
		if here < before && here <= next {
			switch well := split.Bisect(x[i-1], x[i+1], 60, func(phi float64) bool { return v.Slope(phi) < 0 }); {
			case !even:
				wells = append(wells, well)
			case x[i+1] > 0 && x[i-1] < 0:
				wells = append(wells, 0)
			case well > 0:
				wells = append(wells, well, -well)
			}
		}
		before, here = here, next
	}
	if wells == nil {
		return []float64{0}
	}
	slices.SortStableFunc(wells, func(a, b float64) int {
		if even {
			a, b = math.Abs(a), math.Abs(b)
		}
		return cmp.Compare(v.Value(a), v.Value(b))
	})
	return wells
}

// Range returns the least and the greatest φ at which V is within a height of its lowest value.
func (v *OnSite) Range(height float64) (low, high float64) {
	wells := v.Wells()
	inside := func(phi float64) bool { return v.Rise(wells[0], phi) < height }
	x := slices.Concat(probes(), wells)
	slices.Sort(x)
	first, last := slices.IndexFunc(x, inside), len(x)-1
	for !inside(x[last]) {
		last--
	}
	return split.Bisect(x[max(first-1, 0)], x[first], 40, func(phi float64) bool { return !inside(phi) }),
		split.Bisect(x[last], x[min(last+1, len(x)-1)], 40, inside)
}

// Confines checks by its values that V rises on both sides. Its error completes "the potential …".
func Confines(v *OnSite) error {
	const wall, overflow = 30, 1e30
	x, lowest := probes(), math.Inf(1)
	var ends [2]float64
	for side, step := range [2]int{-1, 1} {
		for i := len(x)/2 + min(step, 0); 0 <= i && i < len(x); i += step {
			y := v.Value(x[i])
			if math.IsNaN(y) && ends[side] > overflow {
				break
			} else if math.IsNaN(y) {
				return fmt.Errorf("is not a number at φ = %.6g", x[i])
			}
			ends[side], lowest = y, min(lowest, y)
			if math.IsInf(y, 1) && math.Abs(x[i]) < 1 {
				return fmt.Errorf("is infinite at φ = %.6g", x[i])
			}
		}
	}
	switch end, centre := min(ends[0], ends[1]), v.Value(x[len(x)/2]); {
	case end == lowest && end < centre-wall || math.IsInf(lowest, -1):
		return errors.New("is not bounded below, so exp(−S) cannot be normalised")
	case end < lowest+wall:
		return errors.New("does not rise on both sides within |φ| = 1e8, " +
			"so nothing holds the mean of the field: add a mass term")
	}
	return nil
}
