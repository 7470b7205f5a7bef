package scan

import (
	"fmt"
	"math"
	"slices"

	"trimap/internal/figure"
	"trimap/internal/table"
	"trimap/internal/theories"
)

// report is the page about a scan: warnings first, then the critical point, the curves and the anchors.
func (r *Result) report(settings string) *figure.Page {
	s := r.scan
	crossing := r.crossing()
	p := &figure.Page{Title: "Scan of " + theories.Declare(r.Theory).Title + ": " + r.title()}
	p.Text(r.Formula)
	for _, warning := range r.Warnings {
		p.Warning(warning)
	}
	p.Heading("Critical point")
	p.Text(r.verdict() + ".")
	if len(crossing) > 0 {
		p.Figure(r.figure(crossing, s.From, s.To), "These do not depend on the size at a critical point, "+
			"so their curves cross there. Bands are one standard error.")
	}
	if len(r.Crossings) > 0 {
		low, high := math.Inf(1), math.Inf(-1)
		for _, c := range r.Crossings {
			low, high = min(low, c.mean-2*c.err()), max(high, c.mean+2*c.err())
		}
		margin := max((high-low)/2, 3*math.Abs(s.values[1]-s.values[0]))
		p.Figure(r.figure(crossing, low-margin, high+margin), "The same, close to the crossings. "+
			"They drift towards the critical point as the sizes grow.")
		t := r.crossingTable()
		p.Table(t.Header, t.Rows)
	}

	p.Heading("Free energy and observables")
	others := slices.DeleteFunc(r.names(), func(name string) bool { return slices.Contains(crossing, name) })
	caption := "free_energy is −log Z for each site. Markers show the anchors, at which maps were trained. " +
		"Neighbouring values share their proposals, so their errors go together."
	p.Figure(r.figure(append([]string{freeEnergy}, others...), s.From, s.To), caption)
	t := r.summary()
	p.Table(t.Header, t.Rows)

	p.Heading("Anchors")
	for _, note := range r.Notes {
		p.Text(note + ".")
	}
	support := figure.Chart{Title: "Effective samples", Y: figure.Axis{Label: "samples", Log: true}}
	support.X.Label = s.coupling(0).Symbol
	for _, c := range r.curves {
		line := figure.Series{Name: fmt.Sprint("L = ", c.size), X: s.values, Y: c.effective}
		support.Series = append(support.Series, line)
	}
	p.Figure(figure.Figure{Panels: []figure.Panel{support}, Width: 720, Height: 230},
		fmt.Sprintf("Each anchor has %s proposals. A dip lies where no anchor is near.", table.Count(s.Samples)))
	t = table.New("L", r.Vary, "ESS", "its run, with a report of its own")
	for _, a := range r.Anchors {
		t.Add(a.Size, a.Value, fmt.Sprintf("%.3g", a.ESS), a.Folder)
	}
	p.Table(t.Header, t.Rows)
	p.Heading("Settings")
	p.Code(settings)
	p.Text("Written by trimap " + r.Version + ".")
	return p
}

// figure has a panel for each quantity, between two values.
func (r *Result) figure(names []string, from, to float64) figure.Figure {
	f := figure.Figure{Columns: 2, Width: 360, Height: 240}
	for _, name := range names {
		f.Panels = append(f.Panels, r.chart(name, min(from, to), max(from, to)))
	}
	return f
}

// chart draws one quantity at each size, with a marker at each anchor.
func (r *Result) chart(name string, from, to float64) figure.Chart {
	chart := figure.Chart{Title: name, X: figure.Axis{Label: r.scan.coupling(0).Symbol}}
	low, high := math.Inf(1), math.Inf(-1)
	for k, c := range r.curves {
		line := figure.Series{Name: fmt.Sprint("L = ", c.size), Color: figure.Nth(k)}
		marks := figure.Series{Style: figure.Points, Color: figure.Nth(k)}
		var errors []float64
		for i, x := range r.scan.values {
			v, has := c.at[i][name]
			if !has || x < from || x > to {
				continue
			}
			y := float64(v.Mean)
			line.X, line.Y = append(line.X, x), append(line.Y, y)
			errors = append(errors, float64(v.Error))
			if slices.ContainsFunc(r.Anchors, func(a Anchor) bool { return a.Size == c.size && a.Value == x }) {
				marks.X, marks.Y = append(marks.X, x), append(marks.Y, y)
			}
			if v.Mean.Known() {
				low, high = min(low, y), max(high, y)
			}
		}
		chart.Series = append(chart.Series, line.WithErrors(errors), marks)
	}
	if c := r.Critical; c != nil {
		chart.Series = append(chart.Series, figure.Series{
			Name: "critical point", Style: figure.Dashed, Color: figure.Grey,
			X: []float64{float64(c.Mean), float64(c.Mean)}, Y: []float64{low, high},
		})
	}
	return chart
}
