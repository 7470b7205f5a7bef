package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/figure"
	"trimap/internal/theory"
	"trimap/sampler"
	"trimap/sampler/stats"
)

// pageWidth is that of a row of panels, in points.
const pageWidth = 720

func row(height float64, panels ...figure.Panel) figure.Figure {
	return figure.Figure{Panels: panels, Width: pageWidth / float64(max(len(panels), 2)), Height: height}
}

func bars(h sampler.Histogram) []figure.Series {
	s := figure.Series{Y: h.Counts, Style: figure.Bars, Color: figure.Blue}
	for i := range len(h.Counts) + 1 {
		s.X = append(s.X, h.Min+float64(i)*h.Width)
	}
	return []figure.Series{s}
}

// addSectors follows an order parameter of whole numbers along the first chains.
func addSectors(p *figure.Page, s *sampler.Result, order theory.Order) {
	if len(s.Plots.History) == 0 {
		return
	}
	chart := figure.Chart{Title: order.Title + " along the chain", X: figure.Axis{Label: "sample"}, Y: figure.Axis{Label: order.Symbol}}
	reach := 1.0
	for i, history := range s.Plots.History {
		curve := figure.Series{Y: history, Color: figure.Nth(i)}
		for j, y := range history {
			curve.X, reach = append(curve.X, float64(j*s.Plots.HistoryStep)), max(reach, math.Abs(y))
		}
		chart.Series = append(chart.Series, curve)
	}
	chart.Y.Min, chart.Y.Max = -reach-0.5, reach+0.5
	caption := "It should cross its whole range many times. A flat line is a frozen chain."
	if s.Plots.HistoryStep > 1 {
		caption += fmt.Sprintf(" One sample in %d is drawn.", s.Plots.HistoryStep)
	}
	if s.Chains > 1 {
		caption += fmt.Sprintf(" Each colour is one of the first %d chains.", len(s.Plots.History))
	}
	p.Figure(figure.Figure{Panels: []figure.Panel{chart}, Width: pageWidth, Height: 220}, caption)
}

func addHistograms(p *figure.Page, s *sampler.Result, order theory.Order) {
	own := figure.Chart{Title: order.Title, X: figure.Axis{Label: order.Symbol}, Y: figure.Axis{Label: "samples"}, Series: bars(s.Plots.Magnetization)}
	caption := order.Caption
	if len(s.Sectors) > 0 {
		negative := slices.Clone(s.Sectors[1:])
		slices.Reverse(negative)
		own.Y.Label, own.Series = "probability", append(own.Series, points(slices.Concat(negative, s.Sectors), -float64(len(negative)))...)
		own.Series[0].Y = floats.ScaleTo(make([]float64, len(own.Series[0].Y)), 1/floats.Sum(own.Series[0].Y), own.Series[0].Y)
		own.Series[1].Color = figure.Red
		caption += " Bars count the chain's samples, and points are the results."
	}
	panels := []figure.Panel{own}
	if h := s.Plots.LogWeights; len(h.Counts) > 0 {
		// A logarithmic axis shows the single proposals in the tail, which matter most.
		counts := figure.Axis{Label: "proposals", Log: true, Min: 0.5, Max: 2 * max(slices.Max(h.Counts), 5)}
		panels = append(panels, figure.Chart{Title: "Log-weights", X: figure.Axis{Label: "log (w / mean w)"}, Y: counts, Series: bars(h)})
		caption += " A good map has log-weights near 0. A tail to the right holds proposals on which the chain sticks."
	}
	p.Figure(row(230, panels...), caption)
}

func addAutocorrelation(p *figure.Page, s *sampler.Result, observables []theory.Observable) {
	var rho []figure.Series
	for _, o := range observables {
		if !o.Plotted {
			continue
		}
		a := s.Plots.Autocorrelation[o.Name]
		curve := figure.Series{Name: o.Name, Y: a.Rho}
		for i := range a.Rho {
			curve.X = append(curve.X, float64(i*a.Step))
		}
		if len(a.Rho) <= 30 {
			curve.Style = figure.LinePoints
		}
		rho = append(rho, curve)
	}
	p.Figure(figure.Figure{Width: pageWidth, Height: 220, Panels: []figure.Panel{figure.Chart{
		Title: "Autocorrelation", X: figure.Axis{Label: "lag in samples"}, Y: figure.Axis{Label: "ρ"}, Series: rho,
	}}}, "ρ should fall to 0 at a lag far below the chain's length. τ_int is ½ plus its sum over positive lags.")
}

// points plots estimates at t = offset, 1 + offset, …
func points(estimates []stats.Estimate, offset float64) []figure.Series {
	s := figure.Series{Style: figure.Points, Color: figure.Blue}
	var errors []float64
	for t, e := range estimates {
		s.X, s.Y, errors = append(s.X, float64(t)+offset), append(s.Y, float64(e.Mean)), append(errors, float64(e.Error))
	}
	return []figure.Series{s.WithErrors(errors)}
}

func addTwoPoint(p *figure.Page, s *sampler.Result) {
	if len(s.TwoPoint) == 0 {
		return
	}
	// Past the first point that is mostly noise, the effective mass only spoils the scale.
	masses := s.EffectiveMass
	if noisy := slices.IndexFunc(masses, func(e stats.Estimate) bool { return !(e.Error < e.Mean) }); noisy > 0 {
		masses = masses[:noisy]
	}
	positive := !slices.ContainsFunc(s.TwoPoint, func(e stats.Estimate) bool { return !(e.Mean > e.Error) })
	t := figure.Axis{Label: "t", Min: -0.5, Max: float64(len(s.TwoPoint)) - 0.5}
	if len(s.TwoPoint) < 8 {
		for i := range s.TwoPoint {
			t.Ticks = append(t.Ticks, float64(i))
		}
	}
	caption := "Bars are one standard error. The effective mass is drawn while it exceeds its error; result.json holds every value."
	if s.Connected {
		caption += " The mass is that of G with the magnetization's part subtracted."
	}
	series := points(masses, 0.5)
	if m := s.Mass; m != nil {
		fit := figure.Series{Name: "fitted mass", X: []float64{float64(s.MassRange[0]), float64(s.MassRange[1])}, Y: []float64{float64(m.Mean), float64(m.Mean)}, Color: figure.Red}
		series = append(series, fit.WithErrors([]float64{float64(m.Error), float64(m.Error)}))
	}
	p.Heading("Two-point function")
	p.Figure(row(230,
		figure.Chart{Title: "Zero-momentum two-point function", X: t, Y: figure.Axis{Label: "G(t)", Log: positive}, Series: points(s.TwoPoint, 0)},
		figure.Chart{Title: "Effective mass", X: t, Y: figure.Axis{Label: "m(t + ½)"}, Series: series},
	), caption)
}

func addConfigurations(p *figure.Page, s *sampler.Result, field string) {
	shots := s.Plots.Configurations[:min(len(s.Plots.Configurations), 4)]
	if len(shots) == 0 {
		return
	}
	p.Heading("Configurations")
	var limit float64
	values := make([][]float64, len(shots))
	for i, shot := range shots {
		for _, v := range shot.Values {
			values[i], limit = append(values[i], float64(v)), max(limit, math.Abs(float64(v)))
		}
	}
	caption := "The field " + field + " in samples from the chain"
	if s.Theory.Dim > 2 {
		caption += ", on the plane through the origin"
	}
	if l := s.Theory.Lattice(); shots[0].Width < l.Extent(0) || l.Dim > 1 && shots[0].Height < l.Extent(1) {
		caption += fmt.Sprintf(", cut to %d sites a side", max(shots[0].Width, shots[0].Height))
	}
	if s.Theory.Dim == 1 {
		chart := figure.Chart{X: figure.Axis{Label: "x"}, Y: figure.Axis{Label: field}}
		for i, y := range values {
			curve := figure.Series{Y: y, Color: figure.Nth(i)}
			for x := range y {
				curve.X = append(curve.X, float64(x))
			}
			chart.Series = append(chart.Series, curve)
		}
		p.Figure(figure.Figure{Panels: []figure.Panel{chart}, Width: pageWidth, Height: 220}, caption+".")
		return
	}
	f := figure.Figure{Width: pageWidth / 4, Height: pageWidth / 4}
	for i, shot := range shots {
		f.Panels = append(f.Panels, figure.Matrix{X: "x₀", Y: "x₁", Columns: shot.Width, Values: values[i], Limit: limit})
	}
	p.Figure(f, caption+".")
}

func addCurves(p *figure.Page, t *Training) {
	c := t.Curves
	if len(c.Step) == 0 {
		return
	}
	steps, ends := figure.Axis{Label: "step"}, []float64{float64(c.Grown), float64(t.Summary.Steps)}
	level := func(y stats.Number) []float64 { return []float64{float64(y), float64(y)} }

	// The first losses can be orders of magnitude above the rest.
	loss := figure.Axis{Label: "loss"}
	if sorted := slices.Sorted(slices.Values(c.Loss)); len(sorted) >= 50 {
		low, high := sorted[0], sorted[len(sorted)*95/100]
		loss.Min, loss.Max = low-0.1*(high-low), high+0.5*(high-low)
	}
	caption := "The loss, S − log det, scatters from batch to batch even for a perfect map. " +
		"A batch misses the rare large weights, so its ESS tends to read higher than that of many fresh proposals."
	if c.Averaged > 1 {
		caption += fmt.Sprintf(" Each point is the mean of %d steps.", c.Averaged)
	}
	if c.Grown > 0 {
		caption += fmt.Sprintf(" The first %d steps were on smaller lattices.", c.Grown)
	}
	if t.Summary.TargetESS > 0 {
		caption += " The exported map averages the latest weights, and so does better than any one step."
	}
	const batches = "training batches"
	p.Figure(row(230,
		figure.Chart{Title: "Loss", X: steps, Y: loss, Series: []figure.Series{{Name: batches, X: c.Step, Y: c.Loss}}},
		figure.Chart{Title: "Effective sample size", X: steps, Y: figure.Axis{Label: "ESS", Min: 0, Max: 1}, Series: []figure.Series{
			{Name: batches, X: c.Step, Y: c.ESS},
			{Name: "exported map, fresh proposals", X: ends, Y: level(t.Summary.ESS), Style: figure.Dashed, Color: figure.Red},
		}},
	), caption)
}
