package scan

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"trimap/sampler/stats"
)

// weighted holds sums over proposals with importance weights, as a part of an array that is saved whole.
type weighted []float64

// Its entries. The weights are in units of exp(unit). Their sums times each main primary may follow.
const (
	unit = iota
	weight
	squares
	firstPrimary
)

const (
	// headroom is the logarithm of the factor by which a weight may exceed the unit.
	headroom = 30
	// underflow is the logarithm of the least weight that float64 holds with all its digits. No larger
	// one is negligible, since a rare sector's tiny weights may be all that an observable has.
	underflow = -700
)

// add counts a weight, and returns it in the unit of the sums. One that is not finite is 0.
func (sums weighted) add(logW float64) (w float64) {
	if !stats.Number(logW).Known() {
		return 0
	}
	if sums[weight] == 0 || logW > sums[unit]+headroom {
		sums.rescale(logW)
	}
	if logW-sums[unit] < underflow {
		return 0
	}
	w = math.Exp(logW - sums[unit])
	sums[weight] += w
	sums[squares] += w * w
	return w
}

// rescale raises the unit.
func (sums weighted) rescale(to float64) {
	if sums[weight] > 0 {
		shrink := math.Exp(sums[unit] - to)
		floats.Scale(shrink, sums[weight:])
		sums[squares] *= shrink
	}
	sums[unit] = to
}

// effective is the number of independent samples that the weights are worth.
func (sums weighted) effective() float64 {
	if sums[weight] == 0 {
		return 0
	}
	return sums[weight] * sums[weight] / sums[squares]
}

// logMean is the logarithm of the mean weight of so many proposals.
func (sums weighted) logMean(proposals float64) float64 {
	return sums[unit] + math.Log(sums[weight]/proposals)
}
