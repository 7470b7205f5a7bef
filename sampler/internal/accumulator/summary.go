package accumulator

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/split"
	"trimap/internal/theory"
	"trimap/sampler/internal/record"
	"trimap/sampler/internal/series"
	"trimap/sampler/stats"
)

const histogramBins = 60

// Summary is what a chain measured. sampler.Result documents its fields.
type Summary struct {
	Rows, LongestRejectionRun int
	Acceptance, ESS, ParetoK  stats.Number
	LogZ                      *stats.Value
	// MapAtFault is set by a warning that a better map would cure.
	MapAtFault bool

	Observables     map[string]stats.Estimate
	Autocorrelation map[string]stats.Autocorrelation
	// Bare holds the observables as the chain alone gives them, without the cross-check.
	Bare map[string]series.Outcome

	Sectors []stats.Estimate
	// Changes counts the steps that changed the order parameter. With Sectors, History follows it along some chains.
	Changes, HistoryStep int
	History              [][]float64

	// Correlator is the form of the two-point function that the next four have.
	Correlator              theory.Correlator
	TwoPoint, EffectiveMass []stats.Estimate
	Length                  stats.Estimate
	Mass                    Mass

	Order, LogWeights Histogram
}

// Result gives one observable, as theory.Results does.
func (s *Summary) Result(name string) (mean, err float64) {
	return float64(s.Observables[name].Mean), float64(s.Observables[name].Error)
}

// Fill sets the observables and the correlator from the estimates of Declaration.All.
func (s *Summary) Fill(d *theory.Declaration, estimate func(i int) series.Outcome) {
	next, all := 0, d.All()
	take := func(n int) (estimates []stats.Estimate) {
		for range n {
			estimates = append(estimates, widened(all[next], estimate(next).Estimate))
			next++
		}
		return estimates
	}
	s.Observables = map[string]stats.Estimate{}
	for i, e := range take(len(d.Observables)) {
		s.Observables[d.Observables[i].Name] = e
	}
	var sectors []series.Outcome
	for range d.Sectors {
		sectors = append(sectors, estimate(next))
		next++
	}
	s.Sectors = countedSectors(sectors)
	s.Length = unknown()
	if d.Correlators == nil {
		s.TwoPoint, s.EffectiveMass = []stats.Estimate{}, []stats.Estimate{}
		return
	}
	form := d.Correlator(s.Result)
	for _, c := range d.Correlators[:form] {
		next += len(c.All())
	}
	s.Correlator = d.Correlators[form]
	s.TwoPoint = take(len(s.Correlator.TwoPoint))
	s.EffectiveMass = take(len(s.Correlator.EffectiveMass))
	if s.Correlator.Length.F != nil {
		s.Length = take(1)[0]
	}
}

func unknown() stats.Estimate {
	nan := stats.Number(math.NaN())
	return stats.Estimate{Mean: nan, Error: nan, Statistical: nan, TauInt: nan, TauIntError: nan}
}

// widened applies an observable's Widen. An optional observable that the data do not bound is only
// noise, and gets no value.
func widened(o theory.Observable, e stats.Estimate) stats.Estimate {
	if o.Widen == nil {
		return e
	}
	e.Error = stats.Number(o.Widen(float64(e.Mean), float64(e.Error)))
	e.Statistical = min(e.Error, stats.Number(o.Widen(float64(e.Mean), float64(e.Statistical))))
	if o.Optional && !e.Error.Known() {
		return unknown()
	}
	return e
}

// Summary estimates everything from the rows so far.
func (a *Accumulator) Summary() *Summary {
	d, nan := a.Record.Physics, stats.Number(math.NaN())
	s := &Summary{
		Rows: a.Table.Rows(), ESS: nan, ParetoK: nan,
		Autocorrelation: map[string]stats.Autocorrelation{}, Bare: map[string]series.Outcome{},
	}
	var orders []float64
	for _, c := range a.chains {
		s.Acceptance += stats.Number(c.accepted)
		s.LongestRejectionRun = max(s.LongestRejectionRun, c.longestRun)
		orders, s.Changes = append(orders, c.orders...), s.Changes+c.changes
	}
	s.Acceptance /= stats.Number(s.Rows)
	s.Order = histogram(orders, 0)
	if d.Sectors != nil {
		s.Order = wholeNumbers(orders)
		s.History, s.HistoryStep = a.history()
	}

	all := d.All()
	for _, o := range d.Observables {
		s.Bare[o.Name] = a.Estimator().Estimate(o)
		s.Autocorrelation[o.Name] = s.Bare[o.Name].Autocorrelation
		if a.Proposals != nil {
			s.Autocorrelation[o.Name] = a.Table.Estimate(o).Autocorrelation
		}
	}
	s.Fill(d, func(i int) series.Outcome {
		if i < len(d.Observables) {
			return a.allow(all[i], s.Bare[all[i].Name])
		}
		return a.Estimate(all[i])
	})

	s.Mass = a.fitMass(s.Correlator.EffectiveMass, s.EffectiveMass)

	if a.Record.Method == record.IMH {
		logZ := a.logZ()
		s.ESS, s.ParetoK, s.LogZ = stats.Number(a.Weights.ESS()), stats.Number(a.Weights.ParetoK()), &logZ
		logWeights := slices.Clone(a.chains[0].logWeights)
		floats.AddConst(-float64(logZ.Mean), logWeights)
		// The lowest weights can lie thousands of units below the rest.
		s.LogWeights = histogram(logWeights, 0.002)
	}
	return s
}

// history thins the order parameters of the first chains to what a plot can show.
func (a *Accumulator) history() (all [][]float64, step int) {
	const chains, points = 4, 400
	every := max(split.CeilDiv(len(a.chains[0].orders), points), 1)
	for _, c := range a.chains[:min(len(a.chains), chains)] {
		var history []float64
		for i := 0; i < len(c.orders); i += every {
			history = append(history, c.orders[i])
		}
		all = append(all, history)
	}
	return all, every * a.thin
}

// wholeNumbers has a bin for each, from sorted values.
func wholeNumbers(values []float64) Histogram {
	const mostBins = 1 << 14
	if len(values) == 0 || !(values[len(values)-1]-values[0] < mostBins) {
		return histogram(values, 0)
	}
	h := Histogram{Min: values[0] - 0.5, Width: 1, Counts: make([]float64, int(values[len(values)-1]-values[0])+1)}
	for _, v := range values {
		h.Counts[int(v-values[0])]++
	}
	return h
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
