// Package figure owns how trimap's plots and pages look. It is a thin layer on
// gonum/plot that takes any data, not finite or empty too, and keeps to colours
// that colour-blind readers can tell apart.
package figure

import (
	"bytes"
	"cmp"
	"io"
	"math"
	"regexp"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"

	"trimap/internal/store"
)

// Panel is a Chart or a Matrix.
type Panel interface {
	// build returns the plot and adds the panel's entries to the legend.
	build(key *legend) *plot.Plot
}

// Figure is a grid of panels with one legend below them, where it cannot hide data.
type Figure struct {
	Panels  []Panel
	Columns int // 0: all in one row
	// Width and Height are those of one panel in points; 0 picks a size.
	Width, Height float64
}

// New puts panels side by side.
func New(panels ...Panel) Figure { return Figure{Panels: panels} }

const (
	gap      = vg.Length(12) // between panels
	margin   = vg.Length(6)
	textSize = vg.Length(10)
	pngDPI   = 144
)

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

func newPlot(title, x, y string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, x, y
	p.Title.TextStyle.Font = sans(textSize + 1)
	p.Title.Padding = 5
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font = sans(textSize)
		axis.Label.Padding, axis.Padding = 4, 0
		axis.Tick.Label.Font = sans(textSize - 1)
		axis.Tick.Length = 4
	}
	return p
}

// caption is the text that we place ourselves: gonum centres a title on the whole
// panel, and leaves a gap above a logarithmic axis that has a long label.
type caption struct{ title, y string }

// takeCaption removes the texts from a plot. It leaves blanks in their place, so that gonum keeps room for them.
func takeCaption(p *plot.Plot) caption {
	c := caption{p.Title.Text, p.Y.Label.Text}
	for _, text := range []*string{&p.Title.Text, &p.Y.Label.Text} {
		if *text != "" {
			*text = " "
		}
	}
	return c
}

func (c caption) draw(p *plot.Plot, cell draw.Canvas) {
	data := p.DataCanvas(cell)
	title, y := p.Title.TextStyle, p.Y.Label.TextStyle
	y.Rotation, y.YAlign = math.Pi/2, draw.YTop
	cell.FillText(title, vg.Point{X: data.Center().X, Y: cell.Max.Y}, c.title)
	cell.FillText(y, vg.Point{X: cell.Min.X, Y: data.Center().Y}, c.y)
}

// layout returns the figure's size and a function that draws it.
func (f Figure) layout() (width, height vg.Length, paint func(vg.CanvasSizer)) {
	columns := max(1, cmp.Or(f.Columns, len(f.Panels)))
	rows := max(1, (len(f.Panels)+columns-1)/columns)
	plots := make([][]*plot.Plot, rows)
	for row := range plots {
		plots[row] = make([]*plot.Plot, columns)
	}
	var key legend
	captions := make([]caption, len(f.Panels))
	w, h := 300.0, 220.0
	if columns == 1 {
		w, h = 440, 270
	}
	for i, panel := range f.Panels {
		plots[i/columns][i%columns] = panel.build(&key)
		captions[i] = takeCaption(plots[i/columns][i%columns])
		if _, square := panel.(Matrix); square {
			w, h = 210, 215
		}
	}
	width = vg.Length(cmp.Or(f.Width, w)) * vg.Length(columns)
	keyHeight := key.arrange(width - 2*margin)
	height = vg.Length(cmp.Or(f.Height, h))*vg.Length(rows) + keyHeight

	return width, height, func(target vg.CanvasSizer) {
		c := draw.New(target)
		c.SetColor(white)
		c.Fill(c.Path())
		tiles := draw.Tiles{
			Rows: rows, Cols: columns, PadX: gap, PadY: gap,
			PadLeft: margin, PadRight: gap, PadTop: margin, PadBottom: margin,
		}
		cells := plot.Align(plots, tiles, draw.Crop(c, 0, 0, keyHeight, 0))
		for i := range f.Panels {
			p, cell := plots[i/columns][i%columns], cells[i/columns][i%columns]
			p.Draw(cell)
			captions[i].draw(p, cell)
		}
		key.draw(c, keyHeight)
	}
}

// WritePNG writes the figure as a bitmap.
func (f Figure) WritePNG(w io.Writer) error {
	width, height, paint := f.layout()
	c := vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(pngDPI))
	paint(c)
	_, err := vgimg.PngCanvas{Canvas: c}.WriteTo(w)
	return err
}

var (
	svgPrologue = regexp.MustCompile(`(?s)^.*?<svg `)
	svgFont     = regexp.MustCompile(
		`\s*style="font-family:[^;]*;font-variant:normal;font-weight:normal;font-style:normal;`)
)

// WriteSVG writes one svg element, which serves as a file and inline in a page.
// The font is named once, with fallbacks of the same widths.
func (f Figure) WriteSVG(w io.Writer) error {
	width, height, paint := f.layout()
	c := vgsvg.New(width, height)
	paint(c)
	var buffer bytes.Buffer
	if _, err := c.WriteTo(&buffer); err != nil {
		return err
	}
	const start = `<svg font-family="Liberation Sans,Arial,Helvetica,sans-serif" stroke-linejoin="round" `
	svg := svgPrologue.ReplaceAll(buffer.Bytes(), []byte(start))
	svg = svgFont.ReplaceAll(svg, []byte(` style="`))
	svg = bytes.ReplaceAll(svg, []byte("data:image/jpg;"), []byte("data:image/png;")) // vgsvg mislabels them
	_, err := w.Write(svg)
	return err
}

// Save writes stem.svg and stem.png.
func (f Figure) Save(stem string) error {
	if err := store.WriteFile(stem+".svg", f.WriteSVG); err != nil {
		return err
	}
	return store.WriteFile(stem+".png", f.WritePNG)
}
