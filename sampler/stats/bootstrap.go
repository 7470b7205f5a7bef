package stats

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"trimap/internal/philox"
)

// Bootstrap returns the central 68 % interval of f(means of the columns) over
// resamples of the rows. It treats rows as independent, so on a Markov chain it
// is too narrow by about √(2 τ_int).
func Bootstrap(columns [][]float64, f func(means []float64) float64, resamples int, seed uint64) (low, high float64) {
	if len(columns) == 0 || len(columns[0]) < 2 || resamples < 2 {
		return math.NaN(), math.NaN()
	}
	n := len(columns[0])
	values, means := make([]float64, resamples), make([]float64, len(columns))
	for r := range values {
		rng := rand.New(&philox.Source{Seed: seed, Stream: philox.Resample, Sample: uint64(r)})
		clear(means)
		for range n {
			row := rng.IntN(n)
			for c, column := range columns {
				means[c] += column[row] / float64(n)
			}
		}
		values[r] = f(means)
		if math.IsNaN(values[r]) {
			return math.NaN(), math.NaN()
		}
	}
	slices.Sort(values)
	tail := math.Erfc(1/math.Sqrt2) / 2
	return stat.Quantile(tail, stat.LinInterp, values, nil), stat.Quantile(1-tail, stat.LinInterp, values, nil)
}
