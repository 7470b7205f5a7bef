package accumulator

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/split"
	"trimap/internal/theory"
	"trimap/sampler/internal/series"
	"trimap/sampler/stats"
)

// Summary is what a chain measured. sampler.Result documents its fields.
type Summary struct {
	Rows, LongestRejectionRun int
	Acceptance, ESS, ParetoK  stats.Number
	LogZ                      *stats.Value

	// Package diagnose sets the Warnings. Findings holds the opening words of each, which say what was
	// found. MapAtFault is set if a better map would cure one of them.
	Warnings, Findings []string
	MapAtFault         bool

	Observables     map[string]stats.Estimate
	Autocorrelation map[string]stats.Autocorrelation

	Sectors []stats.Estimate
	// Changes counts the steps that changed the order parameter. If that is an integer, History follows
	// it along some chains.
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
	all := d.All()
	next := 0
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
	s.Length = series.Unknown
	if len(d.Correlators) == 0 {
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

// widened applies an observable's Widen. An optional observable that the data do not bound is only
// noise, and gets no value.
func widened(o theory.Observable, e stats.Estimate) stats.Estimate {
	if o.Widen == nil {
		return e
	}
	e.Error = stats.Number(o.Widen(float64(e.Mean), float64(e.Error)))
	e.Statistical = min(e.Error, stats.Number(o.Widen(float64(e.Mean), float64(e.Statistical))))
	if o.Optional && !e.Error.Known() {
		return series.Unknown
	}
	return e
}

// Summary estimates everything from the rows so far.
func (a *Accumulator) Summary() *Summary {
	d := a.Record.Physics
	nan := stats.Number(math.NaN())
	s := &Summary{Rows: a.Table.Rows(), ESS: nan, ParetoK: nan, Autocorrelation: map[string]stats.Autocorrelation{}}
	var orders []float64
	for _, c := range a.chains {
		s.Acceptance += stats.Number(c.accepted)
		s.LongestRejectionRun = max(s.LongestRejectionRun, c.mostRejections)
		s.Changes += c.changes
		orders = append(orders, c.orders...)
	}
	s.Acceptance /= stats.Number(s.Rows)
	slices.Sort(orders)
	s.Order = histogram(orders)
	if d.Order.Integer {
		s.Order = wholeNumbers(orders)
		s.History, s.HistoryStep = a.history()
	}

	for _, o := range d.Observables {
		s.Autocorrelation[o.Name] = a.Bare()[o.Name].Autocorrelation
		if a.Proposals != nil {
			s.Autocorrelation[o.Name] = a.Table.Estimate(o).Autocorrelation
		}
	}
	all := d.All()
	s.Fill(d, func(i int) series.Outcome {
		if i < len(d.Observables) {
			return a.allow(all[i], a.Bare()[all[i].Name])
		}
		return a.Estimate(all[i])
	})
	s.Mass = a.fitMass(s.Correlator.EffectiveMass, s.EffectiveMass)

	if a.Record.Weighted() {
		s.ESS = stats.Number(a.Weights.ESS())
		s.ParetoK = stats.Number(a.Weights.ParetoK())
		s.LogZ = new(a.logZ())
		// The histogram leaves out the lowest log-weights, which can lie thousands of units below the rest.
		const leftOut = 0.002
		logWeights := slices.Sorted(slices.Values(a.chains[0].logWeights))
		floats.AddConst(-float64(s.LogZ.Mean), logWeights)
		s.LogWeights = histogram(logWeights[int(leftOut*float64(len(logWeights))):])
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

// Histogram has bins of equal width. Bin i starts at Min + i·Width.
type Histogram struct {
	Min, Width float64
	Counts     []float64
}

// histogram spreads its bins over the range of the values.
func histogram(sorted []float64) Histogram {
	const bins = 60
	if len(sorted) == 0 {
		return Histogram{}
	}
	width := (sorted[len(sorted)-1] - sorted[0]) / bins
	if !(width > 0) || math.IsInf(width, 0) {
		return Histogram{Min: sorted[0] - 0.5, Width: 1, Counts: []float64{float64(len(sorted))}}
	}
	h := Histogram{Min: sorted[0], Width: width, Counts: make([]float64, bins)}
	for _, v := range sorted {
		h.Counts[min(int((v-h.Min)/width), bins-1)]++
	}
	return h
}

// wholeNumbers is a histogram with a bin for each whole number, unless they are too many.
func wholeNumbers(sorted []float64) Histogram {
	const mostBins = 1 << 14
	if len(sorted) == 0 || !(sorted[len(sorted)-1]-sorted[0] < mostBins) {
		return histogram(sorted)
	}
	h := Histogram{Min: sorted[0] - 0.5, Width: 1, Counts: make([]float64, int(sorted[len(sorted)-1]-sorted[0])+1)}
	for _, v := range sorted {
		h.Counts[int(v-sorted[0])]++
	}
	return h
}
