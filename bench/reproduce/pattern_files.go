package reproduce

import (
	"bufio"
	"fmt"
	"io"
	"path/filepath"
	"strconv"
	"strings"

	"trimap/internal/figure"
	"trimap/internal/table"
	"trimap/ordering"
)

// Save draws the dependency matrix, and the sets of three sites, into dir.
func (p Pattern) Save(dir string) error {
	title := fmt.Sprintf("%s, neighbors %s", p.name, p.neighbors)
	matrix := figure.Figure{Panels: []figure.Panel{p.matrix(title, "farther site")}, Width: 420, Height: 420}
	if err := matrix.Save(filepath.Join(dir, "dependencies")); err != nil {
		return err
	}
	var maps figure.Figure
	inPlane := func(site int32) bool {
		x := p.Lattice.Coords(int(site))
		return x[2] == 0 && x[3] == 0
	}
	for _, share := range []float64{0.14, 0.4, 0.8} {
		j := int(share * float64(len(p.Order)))
		for !inPlane(p.Order[j]) {
			j-- // This ends, since position 0 lies in the plane that is drawn.
		}
		maps.Panels = append(maps.Panels, p.plane(fmt.Sprintf("position %d", j), j))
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

// Print sums the pattern up, and lists its first sets.
func (p Pattern) Print(w io.Writer) {
	l, n := p.Lattice, len(p.Order)
	total, largest := p.size()
	t := table.New("ordering", fmt.Sprintf("%s, D = %d, L = %d, %d sites", p.name, l.Dim, l.Size, n))
	t.Add("neighbors", p.neighbors)
	mean := float64(total) / float64(n)
	t.Add("conditioning sets", fmt.Sprintf("mean %.2f, largest %d, %d dependencies in all", mean, largest, total))
	fill := ordering.EstimateContext(l, p.name, "exact")*float64(n) - float64(bonds(l))
	switch {
	case p.neighbors == "exact":
		t.Add("fill-in", fmt.Sprintf("%d beyond the %d bonds", total-bonds(l), bonds(l)))
	case n <= 4096: // up to here the estimate is a count
		t.Add("fill-in if exact", fmt.Sprintf("%.0f beyond the %d bonds", max(fill, 0), bonds(l)))
	default:
		t.Add("fill-in if exact", fmt.Sprintf("about %.1g beyond the %d bonds", fill, bonds(l)))
	}
	t.Add("waves", fmt.Sprintf("%d with --condition field", len(ordering.Waves(p.Order, p.Contexts))))
	t.Print(w)

	const rows, listed = 16, 12
	t = table.New("position", "site", "conditions on")
	for j, site := range p.Order[:min(n, rows)] {
		context := p.Contexts[j]
		text := strings.Trim(fmt.Sprint(context[:min(len(context), listed)]), "[]")
		if len(context) > listed {
			text += " …"
		}
		t.Add(j, site, text)
	}
	fmt.Fprintln(w)
	t.Print(w)
	if n > rows {
		fmt.Fprintf(w, "… and %d more; --json prints them all\n", n-rows)
	}
}
