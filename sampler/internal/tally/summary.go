package tally

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/lattice"
	"trimap/sampler/internal/record"
	"trimap/sampler/stats"
)

const histogramBins = 60

// Summary is what a chain measured. sampler.Result documents its fields.
type Summary struct {
	Rows, LongestRejectionRun int
	Acceptance, ESS, ParetoK  stats.Number
	LogZ                      *stats.Value

	Observables     map[string]stats.Estimate
	Autocorrelation map[string]stats.Autocorrelation

	// Correlator is the form of the two-point function that the next three have.
	Correlator              lattice.Correlator
	TwoPoint, EffectiveMass []stats.Estimate
	Length                  stats.Estimate

	Order, LogWeights Histogram
}

// Result gives one observable, as lattice.Results does.
func (s *Summary) Result(name string) (mean, err float64) {
	return float64(s.Observables[name].Mean), float64(s.Observables[name].Error)
}

// Summary estimates everything from the rows so far.
func (t *Tally) Summary() *Summary {
	d, nan := t.Record.Physics, stats.Number(math.NaN())
	s := &Summary{
		Rows: t.Table.Rows(), ESS: nan, ParetoK: nan,
		Observables: map[string]stats.Estimate{}, Autocorrelation: map[string]stats.Autocorrelation{},
	}
	var orders []float64
	for _, c := range t.chains {
		s.Acceptance += stats.Number(c.accepted)
		s.LongestRejectionRun = max(s.LongestRejectionRun, c.longestRun)
		orders = append(orders, c.orders...)
	}
	s.Acceptance /= stats.Number(s.Rows)
	s.Order = histogram(orders, 0)

	for _, o := range d.Observables {
		s.Observables[o.Name], s.Autocorrelation[o.Name] = t.Table.Estimate(o)
	}
	estimate := func(observables ...lattice.Observable) (estimates []stats.Estimate) {
		for _, o := range observables {
			e, _ := t.Table.Estimate(o)
			estimates = append(estimates, e)
		}
		return estimates
	}
	s.Correlator = d.Correlator(s.Result)
	s.TwoPoint, s.EffectiveMass, s.Length = estimate(s.Correlator.TwoPoint...), estimate(s.Correlator.EffectiveMass...), estimate(s.Correlator.Length)[0]

	if t.Record.Method == record.IMH {
		logZ := t.Weights.LogMean()
		s.ESS, s.ParetoK, s.LogZ = stats.Number(t.Weights.ESS()), stats.Number(t.Weights.ParetoK()), &logZ
		logWeights := slices.Clone(t.chains[0].logWeights)
		floats.AddConst(-float64(logZ.Mean), logWeights)
		// The lowest weights can lie thousands of units below the rest.
		s.LogWeights = histogram(logWeights, 0.002)
	}
	return s
}

// Histogram has bins of equal width. Bin i starts at Min + i·Width.
type Histogram struct {
	Min, Width float64
	Counts     []float64
}

// histogram sorts values, and leaves out the lowest share of them.
func histogram(values []float64, share float64) Histogram {
	if len(values) == 0 {
		return Histogram{}
	}
	slices.Sort(values)
	values = values[int(share*float64(len(values))):]
	h := Histogram{Min: values[0], Width: (values[len(values)-1] - values[0]) / histogramBins, Counts: make([]float64, histogramBins)}
	if !(h.Width > 0) || math.IsInf(h.Width, 0) {
		return Histogram{Min: values[0] - 0.5, Width: 1, Counts: []float64{float64(len(values))}}
	}
	for _, v := range values {
		h.Counts[min(int((v-h.Min)/h.Width), histogramBins-1)]++
	}
	return h
}
