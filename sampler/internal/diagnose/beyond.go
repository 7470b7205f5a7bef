package diagnose

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"trimap/internal/theory"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/stats"
)

// beyond collects configurations of the theory, and how much of each a chain has missed.
type beyond struct {
	own     *accumulator.Accumulator
	physics *theory.Declaration
	density Density // or nil

	missed    []float64         // for each configuration
	outside   []bool            // whether it lies outside the chain's range
	primaries map[int][]float64 // of each that is missed or outside

	// The density takes several configurations at once. These wait for it.
	fields  []float32 // [variables, lanes]
	waiting []int
	actions []float64
}

func newBeyond(own *accumulator.Accumulator, d *theory.Declaration, density Density) *beyond {
	return &beyond{own: own, physics: d, density: density, primaries: map[int][]float64{}}
}

// add takes the configuration that the reference chain has in hand, from the given lane. That counts as missed,
// with the given weight, if it lies outside the chain's range or if anywhere is set. Where there is a density,
// weigh then keeps only the part by which its importance weight exceeds the largest drawn.
func (b *beyond) add(ref *reference, lane int, weight float64, anywhere bool) {
	d := b.physics
	outside := !b.own.Reached(ref.primaries)
	b.outside = append(b.outside, outside)
	if !anywhere && !outside {
		weight = 0
	}
	b.missed = append(b.missed, weight)
	if weight == 0 {
		return
	}
	b.primaries[len(b.missed)-1] = slices.Clone(ref.primaries)
	if b.density == nil {
		return
	}
	if b.fields == nil {
		b.fields = make([]float32, d.Variables()*lanes)
	}
	for v := range d.Variables() {
		b.fields[v*lanes+len(b.waiting)] = float32(ref.chain.At(v, lane))
	}
	b.waiting = append(b.waiting, len(b.missed)-1)
	b.actions = append(b.actions, float64(d.Sites)*ref.measurements[0])
	if len(b.waiting) == lanes {
		b.weigh()
	}
}

// weigh gives the waiting configurations their factor (1 − w_max/w)₊, which is 1
// where the map overflows.
func (b *beyond) weigh() {
	if len(b.waiting) == 0 {
		return
	}
	logLargest := float64(b.own.Weights.LogMean().Mean) + math.Log(b.own.Weights.Largest())
	logQ := b.density(b.fields)
	for lane, i := range b.waiting {
		if over := -b.actions[lane] - logQ[lane] - logLargest; !math.IsNaN(over) {
			b.missed[i] *= max(-math.Expm1(-over), 0)
		}
		if b.missed[i] == 0 && !b.outside[i] {
			delete(b.primaries, i)
		}
	}
	b.waiting, b.actions = b.waiting[:0], b.actions[:0]
}

// shift is what the mean of a primary changes by when a share of each configuration joins it.
func (b *beyond) shift(primary int, share func(j int) float64) (change float64) {
	mean := b.own.Estimator().Means(theory.Observable{Primaries: []int{primary}})[0]
	for j := range b.missed {
		if s := share(j); s > 0 {
			change += s * (b.primaries[j][primary] - mean)
		}
	}
	return change / float64(len(b.missed))
}

// outsideShare is the one fitted constant of the allowance. A configuration beyond the chain's range
// counts with this share, which is below 1 because any chain leaves some out by chance. It was fitted to
// the coverage of poor maps of a light free field, and validate/coverage_test.go tests it on theories that
// did not set it.
const outsideShare = 0.5

// allowance gives the shift of every primary from what the chain has not seen. A configuration counts
// with the part of its weight that exceeds the largest drawn, or with outsideShare if that is more.
func (b *beyond) allowance() (shifts []stats.Number) {
	b.weigh()
	unseen := func(j int) (share float64) {
		if b.density != nil {
			share = b.missed[j]
		}
		if b.outside[j] {
			share = max(share, outsideShare)
		}
		return share
	}
	for p := range b.physics.NumPrimaries {
		shifts = append(shifts, stats.Number(b.shift(p, unseen)))
	}
	return shifts
}

// shifts are what the observables change by when the missed part joins the means.
func (b *beyond) shifts() map[string]stats.Number {
	b.weigh()
	shifts := map[string]stats.Number{}
	for _, o := range b.physics.Observables {
		means := b.own.Estimator().Means(o)
		before, _ := o.F(means)
		for i, p := range o.Primaries {
			means[i] += b.shift(p, func(j int) float64 { return b.missed[j] })
		}
		after, _ := o.F(means)
		shifts[o.Name] = stats.Number(after - before)
	}
	return shifts
}

// linearShifts are the shifts to first order, with their errors.
func (b *beyond) linearShifts() map[string]stats.Value {
	b.weigh()
	shifts := map[string]stats.Value{}
	terms := make([]float64, len(b.missed))
	for _, o := range b.physics.Observables {
		means := b.own.Estimator().Means(o)
		_, gradient := o.F(means)
		clear(terms)
		for j, share := range b.missed {
			if !(share > 0) {
				continue
			}
			for i := range means {
				terms[j] += share * gradient[i] * (b.primaries[j][o.Primaries[i]] - means[i])
			}
		}
		if mean, spread := stat.MeanStdDev(terms, nil); spread > 0 {
			err := stat.StdErr(spread, float64(len(terms)))
			shifts[o.Name] = stats.Value{Mean: stats.Number(mean), Error: stats.Number(err)}
		}
	}
	return shifts
}
