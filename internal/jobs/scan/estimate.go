package scan

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/sampler/stats"
)

// estimate is a mean with its jackknife terms, whose norm is its error. Those of one block
// belong together, in any two estimates. The zero value is not known.
type estimate struct {
	mean float64
	// terms include the allowance for unseen tails, and statistical do not.
	terms, statistical []float64
}

// err is NaN for an estimate that is not known, so that it can never pass for 0.
func (e estimate) err() float64 {
	if e.terms == nil {
		return math.NaN()
	}
	return floats.Norm(e.terms, 2)
}

func (e estimate) known() bool { return stats.Number(e.mean + e.err()).Known() }

var nan = stats.Number(math.NaN())

// unknown is null in JSON.
var unknown = stats.Value{Mean: nan, Error: nan, Statistical: nan}

func (e estimate) value() stats.Value {
	if !e.known() {
		return unknown
	}
	statistical := stats.Number(floats.Norm(e.statistical, 2))
	return stats.Value{Mean: stats.Number(e.mean), Error: stats.Number(e.err()), Statistical: statistical}
}

// mix is Σ factors·parts.
func mix(parts []estimate, factors ...float64) estimate {
	sum := estimate{terms: make([]float64, blocks), statistical: make([]float64, blocks)}
	for i, part := range parts {
		if !part.known() {
			return estimate{}
		}
		sum.mean += factors[i] * part.mean
		floats.AddScaled(sum.terms, factors[i], part.terms)
		floats.AddScaled(sum.statistical, factors[i], part.statistical)
	}
	return sum
}

// jackknife holds the sums of all blocks at one value, in a common unit.
type jackknife struct {
	blocks []weighted
	total  weighted
}

func newJackknife(m *sums, value int) *jackknife {
	j := &jackknife{total: make(weighted, m.width)}
	top := math.Inf(-1)
	for block := range blocks {
		sums := slices.Clone(m.at(block, value))
		j.blocks = append(j.blocks, sums)
		if sums[weight] > 0 {
			top = max(top, sums[unit])
		}
	}
	for _, sums := range j.blocks {
		sums.rescale(top)
		floats.Add(j.total, sums)
	}
	j.total[unit] = top
	return j
}

// estimate gives a function of the sums over some number of blocks. Its error is the statistical one times growth.
func (j *jackknife) estimate(growth float64, f func(sums weighted, blocks int) float64) estimate {
	e := estimate{mean: f(j.total, blocks), statistical: make([]float64, blocks)}
	others := slices.Clone(j.total)
	for i, block := range j.blocks {
		floats.SubTo(others[weight:], j.total[weight:], block[weight:])
		e.statistical[i] = f(others, blocks-1) - e.mean
	}
	floats.AddConst(-floats.Sum(e.statistical)/blocks, e.statistical)
	floats.Scale(math.Sqrt(1-1.0/blocks), e.statistical)
	e.terms = floats.ScaleTo(make([]float64, blocks), growth, e.statistical)
	return e
}

// events is about the number of independent events that the mean of a primary rests on, while that is
// well below the number of blocks. It is 0 where the mean is too small for float64 to hold all of them.
func (j *jackknife) events(primary int) float64 {
	sums := make([]float64, blocks)
	for i, block := range j.blocks {
		sums[i] = block[firstPrimary+primary] / j.total[weight]
	}
	size := floats.Norm(sums, 1)
	if !(size > smallestMean) {
		return 0
	}
	return math.Pow(size/floats.Norm(sums, 2), 2)
}
