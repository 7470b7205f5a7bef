package figure

import (
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Style is how a Series is drawn.
type Style int

// The styles. Low and High make error bars on Points and a band on the others.
const (
	Line Style = iota
	Dashed
	Points
	LinePoints
	Bars // X holds the len(Y)+1 edges
)

// Series is one curve. Points that are not finite, or not positive on a
// logarithmic axis, are left out.
type Series struct {
	Name      string // in the legend, unless empty
	X, Y      []float64
	Low, High []float64 // optional, as long as Y
	Style     Style
	Color     Color
}

// Add appends a point.
func (s *Series) Add(x, y float64) { s.X, s.Y = append(s.X, x), append(s.Y, y) }

// AddRange appends a point with its Low and High.
func (s *Series) AddRange(x, y, low, high float64) {
	s.Add(x, y)
	s.Low, s.High = append(s.Low, low), append(s.High, high)
}

// WithErrors returns s with Low and High at Y ∓ errors.
func (s Series) WithErrors(errors []float64) Series {
	s.Low, s.High = make([]float64, len(s.Y)), make([]float64, len(s.Y))
	for i, y := range s.Y {
		s.Low[i], s.High[i] = y-errors[i], y+errors[i]
	}
	return s
}

// drawnSeries is a plot.Plotter. gonum's own refuse data that is not finite.
type drawnSeries struct {
	Series
	x, y Axis
}

const bandAlpha, barAlpha = 56, 150

func (s drawnSeries) line() draw.LineStyle {
	style := draw.LineStyle{Color: palette[s.Color], Width: 1.3}
	if s.Style == Dashed {
		style.Width, style.Dashes = 1, []vg.Length{4, 3}
	}
	return style
}

func (s drawnSeries) Plot(c draw.Canvas, p *plot.Plot) {
	// at clamps far-off values, and puts what is below a logarithmic axis at its foot.
	at := func(x, y float64) vg.Point {
		if s.y.Log {
			y = max(y, p.Y.Min/10)
		}
		return vg.Point{X: c.X(min(max(p.X.Norm(x), -100), 100)), Y: c.Y(min(max(p.Y.Norm(y), -100), 100))}
	}
	var points, lows, highs []vg.Point
	for i, y := range s.Y {
		if !s.x.shows(s.X[i]) || !s.y.shows(y) {
			continue
		}
		if s.Style == Bars {
			bar := vg.Rectangle{Min: at(s.X[i], 0), Max: at(s.X[i+1], y)}
			c.FillPolygon(s.Color.faded(barAlpha), c.ClipPolygonXY(corners(bar)))
			continue
		}
		points = append(points, at(s.X[i], y))
		if s.Low != nil && (Axis{}).shows(s.Low[i]) && s.y.shows(s.High[i]) {
			lows, highs = append(lows, at(s.X[i], s.Low[i])), append(highs, at(s.X[i], s.High[i]))
		}
	}
	if s.Style == Points {
		for i := range lows {
			bar := draw.LineStyle{Color: palette[s.Color], Width: 0.8}
			c.StrokeLines(bar, c.ClipLinesXY([]vg.Point{lows[i], highs[i]})...)
		}
	} else {
		slices.Reverse(highs)
		c.FillPolygon(s.Color.faded(bandAlpha), c.ClipPolygonXY(append(lows, highs...)))
		c.StrokeLines(s.line(), c.ClipLinesXY(points)...)
	}
	if s.Style == Points || s.Style == LinePoints || len(points) == 1 {
		for _, point := range points {
			c.DrawGlyph(s.Color.marker(), point)
		}
	}
}

func (s drawnSeries) swatch(c *draw.Canvas) {
	if s.Style == Bars {
		c.FillPolygon(s.Color.faded(barAlpha), corners(c.Rectangle))
		return
	}
	if s.Style != Points {
		if s.Low != nil {
			c.FillPolygon(s.Color.faded(bandAlpha), corners(c.Rectangle))
		}
		c.StrokeLine2(s.line(), c.Min.X, c.Center().Y, c.Max.X, c.Center().Y)
	}
	if s.Style == Points || s.Style == LinePoints {
		c.DrawGlyph(s.Color.marker(), c.Center())
	}
}

func corners(r vg.Rectangle) []vg.Point {
	return []vg.Point{r.Min, {X: r.Max.X, Y: r.Min.Y}, r.Max, {X: r.Min.X, Y: r.Max.Y}}
}
