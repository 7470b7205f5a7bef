package figure

import (
	"fmt"
	"image"
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg/draw"
)

// Matrix is a panel of coloured cells, with row 0 at the top.
type Matrix struct {
	Title, X, Y string
	Columns     int
	Values      []float64 // [rows, Columns]
	// With Classes, a value k ≥ 1 stands for Classes[k−1] and 0 for an empty cell.
	// Otherwise colours run from blue at −Limit through white to red at Limit.
	Classes []Class
	Limit   float64 // 0: the largest size of a value
	// Stride is the number of rows and columns that one cell stands for; 0 is 1.
	Stride int
}

// Class is one kind of cell.
type Class struct {
	Name  string
	Color Color
}

// matrixPixels is about the width of the embedded bitmap, so that cells keep
// sharp edges when a viewer interpolates.
const matrixPixels = 512

func (m Matrix) build(key *legend) *plot.Plot {
	p := newPlot(m.Title, m.X, m.Y)
	if m.Columns < 1 || len(m.Values) < m.Columns {
		return p
	}
	rows, stride := len(m.Values)/m.Columns, max(1, m.Stride)
	colorOf := m.colors(key)
	zoom := func(cells int) int { return max(1, matrixPixels/cells) }
	bitmap := image.NewNRGBA(image.Rect(0, 0, m.Columns*zoom(m.Columns), rows*zoom(rows)))
	for y := range bitmap.Rect.Dy() {
		for x := range bitmap.Rect.Dx() {
			bitmap.SetNRGBA(x, y, colorOf(m.Values[y/zoom(rows)*m.Columns+x/zoom(m.Columns)]))
		}
	}
	p.Add(framedBitmap{bitmap})
	for axis, cells := range map[*plot.Axis]int{&p.X: m.Columns * stride, &p.Y: rows * stride} {
		var ticks plot.ConstantTicks
		for i := 0; i < cells; i += (cells + 3) / 4 {
			ticks = append(ticks, tick(float64(i)))
		}
		axis.Min, axis.Max = -0.5, float64(cells)-0.5
		axis.Tick.Marker = ticks
	}
	p.Y.Scale = plot.InvertedScale{Normalizer: plot.LinearScale{}}
	return p
}

// colors returns the colour scale and enters it in the legend.
func (m Matrix) colors(key *legend) func(float64) color.NRGBA {
	if m.Classes != nil {
		fills := []color.NRGBA{white}
		for _, class := range m.Classes {
			if class.Color == Auto {
				class.Color = key.colorOf(class.Name)
			}
			fill := palette[class.Color]
			fills = append(fills, fill)
			key.add(class.Name, filledWith(fill))
		}
		return func(v float64) color.NRGBA { return fills[int(v)] }
	}
	limit := m.Limit
	for _, v := range m.Values {
		if m.Limit == 0 && (Axis{}).shows(v) {
			limit = max(limit, math.Abs(v))
		}
	}
	for _, x := range []float64{-1, -0.5, 0.5, 1} {
		key.add(fmt.Sprintf("%+.3g", x*limit), filledWith(diverging(x)))
	}
	return func(v float64) color.NRGBA {
		if math.IsNaN(v) {
			return palette[Grey]
		}
		return diverging(v / max(limit, math.SmallestNonzeroFloat64))
	}
}

func filledWith(fill color.Color) (swatch func(*draw.Canvas)) {
	return func(c *draw.Canvas) { c.FillPolygon(fill, corners(c.Rectangle)) }
}

// framedBitmap fills the data area.
type framedBitmap struct{ image.Image }

func (b framedBitmap) Plot(c draw.Canvas, _ *plot.Plot) {
	c.DrawImage(c.Rectangle, b.Image)
	c.StrokeLines(draw.LineStyle{Color: palette[Black], Width: 0.5}, append(corners(c.Rectangle), c.Min))
}
