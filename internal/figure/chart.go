package figure

import (
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"
)

// Chart is a panel of series on two axes.
type Chart struct {
	Title  string
	X, Y   Axis
	Series []Series
}

func (c Chart) build(key *legend) *plot.Plot {
	p := newPlot(c.Title, c.X.Label, c.Y.Label)
	grid := plotter.NewGrid()
	grid.Vertical = draw.LineStyle{Color: gridColor, Width: 0.5}
	grid.Horizontal = grid.Vertical
	p.Add(grid)

	var xs, ys []float64
	for _, s := range c.Series {
		if s.Color == Auto {
			s.Color = key.colorOf(s.Name)
		}
		drawn := drawnSeries{s, c.X, c.Y}
		p.Add(drawn)
		key.add(s.Name, drawn.swatch)
		xs = append(xs, s.X...)
		ys = slices.Concat(ys, s.Y, s.Low, s.High)
		if s.Style == Bars {
			ys = append(ys, 0)
		}
	}
	c.X.apply(&p.X, xs)
	c.Y.apply(&p.Y, ys)
	return p
}
