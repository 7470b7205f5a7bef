package figure

import (
	"bytes"
	"encoding/xml"
	"errors"
	"image/png"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
)

func TestAwkwardDataGivesWellFormedFigures(t *testing.T) {
	for name, values := range map[string][]float64{
		"empty": nil, "one": {3}, "zeros": {0, 0}, "constant": {1e9, 1e9}, "close": {1, 1 + 1e-15},
		"not finite": {math.NaN(), 1, math.Inf(1), -2, math.Inf(-1)}, "wide": {1e-290, 1e290, -1e290},
	} {
		t.Run(name, func(t *testing.T) {
			series := []Series{Histogram("counts", values, 5)}
			for _, style := range []Style{Line, Dashed, Points, LinePoints} {
				series = append(series, Series{Name: "curve", X: values, Y: values, Style: style}.WithErrors(values))
			}
			f := Figure{Columns: 3, Panels: []Panel{
				Chart{Series: series},
				Chart{X: Axis{Log: true}, Y: Axis{Log: true}, Series: series},
				Chart{Y: Axis{Min: 0, Max: 1}, Series: series},
				Matrix{Columns: 1, Values: values},
			}}
			var svg, bitmap bytes.Buffer
			if err := errors.Join(f.WriteSVG(&svg), f.WritePNG(&bitmap)); err != nil {
				t.Fatal(err)
			}
			if _, err := png.Decode(&bitmap); err != nil {
				t.Error(err)
			}
			for decoder := xml.NewDecoder(&svg); ; {
				token, err := decoder.Token()
				if errors.Is(err, io.EOF) {
					break
				} else if err != nil {
					t.Fatal(err)
				}
				element, _ := token.(xml.StartElement)
				for _, a := range element.Attr {
					if a.Name.Local != "href" && (strings.Contains(a.Value, "NaN") || strings.Contains(a.Value, "Inf")) {
						t.Fatalf("%s=%q", a.Name.Local, a.Value)
					}
				}
			}
		})
	}
}

func TestHistogramAndBinning(t *testing.T) {
	h := Histogram("", []float64{0, 1, 1.5, 4, math.NaN()}, 2)
	if !slices.Equal(h.X, []float64{0, 2, 4}) || !slices.Equal(h.Y, []float64{3, 1}) {
		t.Errorf("edges %v, counts %v", h.X, h.Y)
	}
	b := Series{X: []float64{1, 2, 3, 4}, Y: []float64{0, 2, 4, 8}}.Binned(2)
	if !slices.Equal(b.X, []float64{1.5, 3.5}) || !slices.Equal(b.Y, []float64{1, 6}) {
		t.Errorf("binned to %v, %v", b.X, b.Y)
	}
}

func TestPageKeepsTextAsText(t *testing.T) {
	const text = `<script>"&`
	p := Page{Title: text}
	for _, add := range []func(string){p.Heading, p.Text, p.Warning, p.Code} {
		add(text)
	}
	p.Table([]string{text}, [][]string{{text}})
	p.Figure(New(Chart{Title: text, Series: []Series{{Name: text}}}), text)
	var page strings.Builder
	if err := p.Write(&page); err != nil {
		t.Fatal(err)
	}
	if got := page.String(); strings.Contains(got, "<script") || strings.Count(got, "&lt;script&gt;") != 11 || !strings.Contains(got, "<svg ") {
		t.Errorf("page:\n%s", got)
	}
}
