package figure

import (
	"bytes"
	"encoding/xml"
	"errors"
	"image/png"
	"io"
	"math"
	"strings"
	"testing"
)

func TestAwkwardDataGivesWellFormedFigures(t *testing.T) {
	for name, values := range map[string][]float64{
		"empty": nil, "one": {3}, "zeros": {0, 0}, "constant": {1e9, 1e9}, "close": {1, 1 + 1e-15},
		"not finite": {math.NaN(), 1, math.Inf(1), -2, math.Inf(-1)}, "wide": {1e-290, 1e290, -1e290},
	} {
		t.Run(name, func(t *testing.T) {
			series := []Series{{Name: "bars", X: append([]float64{0}, values...), Y: values, Style: Bars}}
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
			decoder := xml.NewDecoder(&svg)
			for {
				token, err := decoder.Token()
				if errors.Is(err, io.EOF) {
					break
				} else if err != nil {
					t.Fatal(err)
				}
				element, _ := token.(xml.StartElement)
				for _, a := range element.Attr {
					notFinite := strings.Contains(a.Value, "NaN") || strings.Contains(a.Value, "Inf")
					if a.Name.Local != "href" && notFinite {
						t.Fatalf("%s=%q", a.Name.Local, a.Value)
					}
				}
			}
		})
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
	got := page.String()
	if strings.Contains(got, "<script") || strings.Count(got, "&lt;script&gt;") != 11 ||
		!strings.Contains(got, "<svg ") {
		t.Errorf("page:\n%s", got)
	}
}
