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

// row is a figure of one or two panels, each half as wide as the page.
func row(panels ...figure.Panel) figure.Figure {
	return figure.Figure{Panels: panels, Width: pageWidth / 2, Height: 230}
}

// wide is a figure of one chart, across the page.
func wide(chart figure.Chart) figure.Figure {
	return figure.Figure{Panels: []figure.Panel{chart}, Width: pageWidth, Height: 220}
}

// evenly returns n coordinates, a step apart.
func evenly(n int, first, step float64) (x []float64) {
	for i := range n {
		x = append(x, first+float64(i)*step)
	}
	return x
}

func bars(h sampler.Histogram) []figure.Series {
	edges := evenly(len(h.Counts)+1, h.Min, h.Width)
	return []figure.Series{{X: edges, Y: h.Counts, Style: figure.Bars, Color: figure.Blue}}
}

// addSectors follows an order parameter of whole numbers along the first chains.
func addSectors(p *figure.Page, s *sampler.Result, order theory.Order) {
	if len(s.Plots.History) == 0 {
		return
	}
	chart := figure.Chart{Title: order.Title + " along the chain"}
	chart.X.Label, chart.Y.Label = "sample", order.Symbol
	reach := 1.0
	for i, history := range s.Plots.History {
		samples := evenly(len(history), 0, float64(s.Plots.HistoryStep))
		chart.Series = append(chart.Series, figure.Series{X: samples, Y: history, Color: figure.Nth(i)})
		reach = max(reach, floats.Norm(history, math.Inf(1)))
	}
	chart.Y.Min, chart.Y.Max = -reach-0.5, reach+0.5
	caption := "It should cross its whole range many times. A flat line is a frozen chain."
	if s.Plots.HistoryStep > 1 {
		caption += fmt.Sprintf(" One sample in %d is drawn.", s.Plots.HistoryStep)
	}
	if s.Chains > 1 {
		caption += fmt.Sprintf(" Each colour is one of the first %d chains.", len(s.Plots.History))
	}
	p.Figure(wide(chart), caption)
}

func addHistograms(p *figure.Page, s *sampler.Result, order theory.Order) {
	own := figure.Chart{Title: order.Title, Series: bars(s.Plots.Magnetization)}
	own.X.Label, own.Y.Label = order.Symbol, "samples"
	caption := order.Caption
	if len(s.Sectors) > 0 {
		negative := slices.Clone(s.Sectors[1:])
		slices.Reverse(negative)
		counts := own.Series[0].Y
		own.Y.Label = "probability"
		own.Series[0].Y = floats.ScaleTo(make([]float64, len(counts)), 1/floats.Sum(counts), counts)
		own.Series = append(own.Series, points(slices.Concat(negative, s.Sectors), -float64(len(negative)))...)
		own.Series[1].Color = figure.Red
		caption += " Bars count the chain's samples, and points are the results."
	}
	panels := []figure.Panel{own}
	if h := s.Plots.LogWeights; len(h.Counts) > 0 {
		// A logarithmic axis shows the single proposals in the tail, which matter most.
		counts := figure.Axis{Label: "proposals", Log: true, Min: 0.5, Max: 2 * max(slices.Max(h.Counts), 5)}
		logWeight := figure.Axis{Label: "log (w / mean w)"}
		panels = append(panels, figure.Chart{Title: "Log-weights", X: logWeight, Y: counts, Series: bars(h)})
		caption += " A good map has log-weights near 0. A tail to the right holds proposals on which the chain sticks."
	}
	p.Figure(row(panels...), caption)
}

func addAutocorrelation(p *figure.Page, s *sampler.Result, observables []theory.Observable) {
	const mostMarkers = 30
	chart := figure.Chart{Title: "Autocorrelation"}
	chart.X.Label, chart.Y.Label = "lag in samples", "ρ"
	for _, o := range observables {
		if !o.Plotted {
			continue
		}
		a := s.Plots.Autocorrelation[o.Name]
		curve := figure.Series{Name: o.Name, X: evenly(len(a.Rho), 0, float64(a.Step)), Y: a.Rho}
		if len(a.Rho) <= mostMarkers {
			curve.Style = figure.LinePoints
		}
		chart.Series = append(chart.Series, curve)
	}
	p.Figure(wide(chart), "ρ should fall to 0 at a lag far below the chain's length. "+
		"τ_int is ½ plus its sum over positive lags.")
}

// points plots estimates at t = offset, 1 + offset, …
func points(estimates []stats.Estimate, offset float64) []figure.Series {
	s := figure.Series{X: evenly(len(estimates), offset, 1), Style: figure.Points, Color: figure.Blue}
	var errors []float64
	for _, e := range estimates {
		s.Y = append(s.Y, float64(e.Mean))
		errors = append(errors, float64(e.Error))
	}
	return []figure.Series{s.WithErrors(errors)}
}

// level gives both ends of a horizontal line.
func level(y stats.Number) []float64 { return []float64{float64(y), float64(y)} }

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
		t.Ticks = evenly(len(s.TwoPoint), 0, 1)
	}
	caption := "Bars are one standard error. The effective mass is drawn while it exceeds its error; " +
		"result.json holds every value."
	if s.Connected {
		caption += " The mass is that of G with the magnetization's part subtracted."
	}
	series := points(masses, 0.5)
	if m := s.Mass; m != nil {
		ends := []float64{float64(s.MassRange[0]), float64(s.MassRange[1])}
		fit := figure.Series{Name: "fitted mass", X: ends, Y: level(m.Mean), Color: figure.Red}
		series = append(series, fit.WithErrors(level(m.Error)))
	}
	p.Heading("Two-point function")
	g := figure.Axis{Label: "G(t)", Log: positive}
	p.Figure(row(
		figure.Chart{Title: "Zero-momentum two-point function", X: t, Y: g, Series: points(s.TwoPoint, 0)},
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
			values[i] = append(values[i], float64(v))
			limit = max(limit, math.Abs(float64(v)))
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
			chart.Series = append(chart.Series, figure.Series{X: evenly(len(y), 0, 1), Y: y, Color: figure.Nth(i)})
		}
		p.Figure(wide(chart), caption+".")
		return
	}
	f := figure.Figure{Width: pageWidth / 4, Height: pageWidth / 4}
	for i, shot := range shots {
		picture := figure.Matrix{X: "x₀", Y: "x₁", Columns: shot.Width, Values: values[i], Limit: limit}
		f.Panels = append(f.Panels, picture)
	}
	p.Figure(f, caption+".")
}

func addCurves(p *figure.Page, t *Training) {
	c := t.Curves
	if len(c.Step) == 0 {
		return
	}
	steps := figure.Axis{Label: "step"}
	ends := []float64{float64(c.Grown), float64(t.Summary.Steps)}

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
	exported := figure.Series{Name: "exported map, fresh proposals", X: ends, Y: level(t.Summary.ESS)}
	exported.Style, exported.Color = figure.Dashed, figure.Red
	losses := figure.Chart{Title: "Loss", X: steps, Y: loss}
	losses.Series = []figure.Series{{Name: batches, X: c.Step, Y: c.Loss}}
	ess := figure.Chart{Title: "Effective sample size", X: steps, Y: figure.Axis{Label: "ESS", Min: 0, Max: 1}}
	ess.Series = []figure.Series{{Name: batches, X: c.Step, Y: c.ESS}, exported}
	p.Figure(row(losses, ess), caption)
}
