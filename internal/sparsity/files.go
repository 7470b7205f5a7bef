package sparsity

import (
	"bufio"
	"fmt"
	"io"
	"path/filepath"
	"strconv"

	"trimap/internal/figure"
)

// Save draws the dependency matrix, and the sets of three sites, into dir.
func (p Pattern) Save(dir, title string) error {
	matrix := figure.Figure{Panels: []figure.Panel{p.Matrix(title, "farther site")}, Width: 420, Height: 420}
	if err := matrix.Save(filepath.Join(dir, "dependencies")); err != nil {
		return err
	}
	var maps figure.Figure
	for _, share := range []float64{0.14, 0.4, 0.8} {
		j := int(share * float64(len(p.Order)))
		for x := p.Lattice.Coords(int(p.Order[j])); x[2]+x[3] > 0; x = p.Lattice.Coords(int(p.Order[j])) {
			j-- // back to the plane that is drawn, which holds position 0
		}
		maps.Panels = append(maps.Panels, p.Map(fmt.Sprintf("position %d", j), j))
	}
	return maps.Save(filepath.Join(dir, "contexts"))
}

// WriteJSON writes {"order": […], "context": [[…], …]}, one set to a line. It
// streams, because the text is many times the size of the sets.
func (p Pattern) WriteJSON(w io.Writer) error {
	out := bufio.NewWriter(w)
	list := func(before string, sites []int32) {
		text := append(out.AvailableBuffer(), before+"["...)
		for i, site := range sites {
			if i > 0 {
				text = append(text, ", "...)
			}
			text = strconv.AppendInt(text, int64(site), 10)
		}
		_, _ = out.Write(append(text, ']')) // Flush reports it
	}
	list("{\n  \"order\": ", p.Order)
	list(",\n  \"context\": [\n    ", p.Contexts[0])
	for _, context := range p.Contexts[1:] {
		list(",\n    ", context)
	}
	fmt.Fprint(out, "\n  ]\n}\n")
	return out.Flush()
}
