package figure

import (
	"image/color"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Color is an entry of Okabe and Ito's palette. Each has its own marker too.
type Color int

// The colours. Auto gives each name the next one, the same in all panels.
const (
	Auto Color = iota
	Blue
	Orange
	Green
	Red
	Purple
	Sky
	Black
	Grey
)

var (
	white     = color.NRGBA{255, 255, 255, 255}
	gridColor = color.NRGBA{228, 228, 228, 255}
	palette   = [...]color.NRGBA{
		Blue: {0, 114, 178, 255}, Orange: {230, 159, 0, 255}, Green: {0, 158, 115, 255}, Red: {213, 94, 0, 255},
		Purple: {204, 121, 167, 255}, Sky: {86, 180, 233, 255}, Black: {0, 0, 0, 255}, Grey: {128, 128, 128, 255},
	}
	markers = [...]draw.GlyphDrawer{
		Blue: draw.CircleGlyph{}, Orange: draw.BoxGlyph{}, Green: draw.PyramidGlyph{}, Red: draw.RingGlyph{},
		Purple: draw.SquareGlyph{}, Sky: draw.TriangleGlyph{}, Black: draw.CrossGlyph{}, Grey: draw.PlusGlyph{},
	}
)

// Nth returns the i-th colour, from 0, starting over after the last.
func Nth(i int) Color { return Blue + Color(i)%Grey }

func (c Color) faded(alpha uint8) color.NRGBA {
	faded := palette[c]
	faded.A = alpha
	return faded
}

func (c Color) marker() draw.GlyphStyle {
	return draw.GlyphStyle{Color: palette[c], Radius: vg.Points(2.8), Shape: markers[c]}
}

// diverging maps [−1, 1] from blue through white to red.
func diverging(x float64) color.NRGBA {
	end := palette[Red]
	if x < 0 {
		end, x = palette[Blue], -x
	}
	mix := func(channel uint8) uint8 { return uint8(255 + min(x, 1)*(float64(channel)-255)) }
	return color.NRGBA{mix(end.R), mix(end.G), mix(end.B), 255}
}
