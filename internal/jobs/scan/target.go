package scan

import (
	"slices"

	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/lattice"
)

// target is what a scan keeps of the theory at one size and value. A whole declaration
// is large, and a scan may have thousands.
type target struct {
	theory lattice.Theory
	sites  int

	// These five are the declaration's.
	coupled       theory.Meter
	primaries     func(dst, measurements []float64)
	mainPrimaries int
	crossings     []string
	critical      theory.Critical

	// observables are the theory's, and then ξ/L where that crosses.
	observables []theory.Observable
}

// targets returns one for each value.
func (s *Scan) targets(size int) (all []*target) {
	for _, value := range s.values {
		all = append(all, newTarget(s.At(size, value)))
	}
	return all
}

func newTarget(theory lattice.Theory) *target {
	d := theories.Declare(theory)
	t := &target{
		theory: theory, sites: d.Sites,
		coupled: d.Coupled, primaries: d.Primaries, mainPrimaries: d.MainPrimaries,
		crossings: d.Crossings, critical: d.Critical,
		observables: slices.Clone(d.Observables),
	}
	if slices.Contains(d.Crossings, lattice.LengthRatio) {
		t.observables = append(t.observables, lengthRatio(d.Correlators[0].Length, theory.Lattice().Duration()))
	}
	return t
}

func lengthRatio(length theory.Observable, duration int) theory.Observable {
	ratio := length
	ratio.Name = lattice.LengthRatio
	ratio.F = func(means []float64) (float64, []float64) {
		value, gradient := length.F(means)
		for i := range gradient {
			gradient[i] /= float64(duration)
		}
		return value / float64(duration), gradient
	}
	return ratio
}

// commonCrossings names the quantities that cross at a critical point, if every value declares them.
// A symmetry that holds at one value alone, as at a field of 0, gives no line on which it could break.
func commonCrossings(targets []*target) []string {
	for _, t := range targets {
		if !slices.Equal(t.crossings, targets[0].crossings) {
			return nil
		}
	}
	return targets[0].crossings
}
