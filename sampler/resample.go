package sampler

import (
	"errors"
	"fmt"
	"slices"

	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/sampler/internal/series"
	"trimap/sampler/stats"
)

// Resample analyses one of the observables on the first samples of the run alone. It returns the plain average
// over the chain with the Γ-method's error, and the 68 % interval of a bootstrap, which ignores autocorrelation.
// It works on rank 0, for runs short enough to be kept unbinned: 32,768 samples at least.
func (r *Result) Resample(
	observable string, first, resamples int, seed uint64,
) (gamma stats.Estimate, low, high float64, err error) {
	all := theories.Declare(r.Theory).Observables
	i := slices.IndexFunc(all, func(o theory.Observable) bool { return o.Name == observable })
	switch {
	case i < 0:
		return gamma, 0, 0, fmt.Errorf("no observable is named %q", observable)
	case r.accumulator == nil:
		return gamma, 0, 0, errors.New("this result does not hold its chain")
	case first < 1 || first > r.Samples:
		return gamma, 0, 0, fmt.Errorf("cannot take %d of %d samples", first, r.Samples)
	}
	o := all[i]
	columns, ok := r.accumulator.Table.Head(o, first)
	if !ok {
		return gamma, 0, 0, fmt.Errorf("%d samples are too many to keep singly for a bootstrap", r.Samples)
	}
	gamma = series.Estimate(o, columns)
	joined := make([][]float64, len(columns))
	for i, chains := range columns {
		joined[i] = slices.Concat(chains...)
	}
	low, high = stats.Bootstrap(joined, func(means []float64) float64 {
		value, _ := o.F(means)
		return value
	}, resamples, seed)
	return gamma, low, high, nil
}
