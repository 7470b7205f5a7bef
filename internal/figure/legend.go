package figure

import (
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const (
	swatchWidth = vg.Length(22)
	legendRow   = vg.Length(15)
)

// legend holds each name of a figure once, flowed into centred rows.
type legend struct {
	entries []legendEntry
	colors  []string // the names that have asked for a colour
	widths  []vg.Length
}

type legendEntry struct {
	name   string
	swatch func(*draw.Canvas)
	row    int
	x      vg.Length
}

var legendText = text.Style{
	Color: palette[Black], Font: sans(textSize), YAlign: draw.YCenter, Handler: plot.DefaultTextHandler,
}

func (l *legend) colorOf(name string) Color {
	if !slices.Contains(l.colors, name) {
		l.colors = append(l.colors, name)
	}
	return Nth(slices.Index(l.colors, name))
}

func (l *legend) add(name string, swatch func(*draw.Canvas)) {
	if name != "" && !slices.ContainsFunc(l.entries, func(e legendEntry) bool { return e.name == name }) {
		l.entries = append(l.entries, legendEntry{name: name, swatch: swatch})
	}
}

// arrange breaks the entries into rows and returns their height.
func (l *legend) arrange(width vg.Length) vg.Length {
	for i := range l.entries {
		e := &l.entries[i]
		// A browser may set the text in a font that is a sixth wider.
		w := swatchWidth + 4 + legendText.Width(e.name)*7/6 + gap
		if len(l.widths) == 0 || l.widths[len(l.widths)-1]+w > width {
			l.widths = append(l.widths, 0)
		}
		e.row = len(l.widths) - 1
		e.x = l.widths[e.row]
		l.widths[e.row] += w
	}
	if len(l.widths) == 0 {
		return 0
	}
	return vg.Length(len(l.widths))*legendRow + margin
}

func (l *legend) draw(c draw.Canvas, height vg.Length) {
	for _, e := range l.entries {
		at := vg.Point{X: c.Center().X - l.widths[e.row]/2 + e.x, Y: height - (vg.Length(e.row)+0.5)*legendRow}
		box := vg.Rectangle{Min: at.Add(vg.Point{Y: -4.5}), Max: at.Add(vg.Point{X: swatchWidth, Y: 4.5})}
		e.swatch(&draw.Canvas{Canvas: c.Canvas, Rectangle: box})
		c.FillText(legendText, at.Add(vg.Point{X: swatchWidth + 4}), e.name)
	}
}
