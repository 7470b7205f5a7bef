package reproduce

import (
	"fmt"

	"trimap/bench/internal/fit"
	"trimap/internal/figure"
	"trimap/internal/table"
	"trimap/lattice"
)

func (r *run) dependencies() (*section, error) {
	l := lattice.Lattice{Dim: 2, Size: 4}
	data := table.New("ordering", "neighbors", "position", "site", "past_position", "past_site")
	summary := table.New("ordering", "dependencies, exact", "dependencies, sparse", "fill-in")
	f := figure.Figure{Columns: len(orderingNames), Panels: make([]figure.Panel, 2*len(orderingNames))}
	for column, name := range orderingNames {
		var totals [2]int
		for row, kind := range []struct{ neighbors, title string }{{"exact", "exact"}, {"1", "sparse"}} {
			p, err := NewPattern(l, name, kind.neighbors)
			if err != nil {
				return nil, err
			}
			f.Panels[row*f.Columns+column] = p.matrix(name+", "+kind.title, "fill-in")
			totals[row], _ = p.size()
			positions := p.positions()
			for j, context := range p.Contexts {
				for _, past := range context {
					data.Add(name, kind.neighbors, j, p.Order[j], positions[past], past)
				}
			}
		}
		summary.Add(name, totals[0], totals[1], totals[0]-totals[1])
	}
	const caption = "Dependencies on a periodic 4 × 4 lattice: exact (top) and enforced sparse (bottom)."
	return &section{
		text: "An exact map conditions each site on every past site that it reaches directly or through later sites. " +
			"The sparse map keeps the nearest neighbours only.",
		figures:   []namedFigure{{"dependencies", caption, f}},
		summaries: []*table.Table{summary},
		data:      map[string]*table.Table{"dependencies.csv": data},
	}, nil
}

var fillInSizes = []int{4, 6, 8, 12, 16, 24, 32, 48, 64}

func (r *run) fillIn() (*section, error) {
	data := table.New("ordering", "neighbors", "size", "sites", "dependencies", "fill_in", "mean_context", "density")
	summary := table.New("map", "mean set, L = 8", "mean set, L = 64", "dependencies grow as")
	sites := figure.Axis{Label: "sites N", Log: true}
	density := figure.Chart{X: sites, Y: figure.Axis{Label: "share of the lower triangle filled", Log: true}}
	mean := figure.Chart{X: sites, Y: figure.Axis{Label: "mean conditioning set", Log: true}}
	for _, neighbors := range []string{"exact", "1"} {
		for i, name := range orderingNames {
			share := figure.Series{Name: "exact, " + name, Style: figure.LinePoints}
			if neighbors != "exact" {
				share.Name, share.Color = "sparse, any ordering", figure.Black
			}
			size := share
			var totals []float64
			for _, length := range fillInSizes {
				l := lattice.Lattice{Dim: 2, Size: length}
				p, err := NewPattern(l, name, neighbors)
				if err != nil {
					return nil, err
				}
				total, _ := p.size()
				n, count := float64(l.Sites()), float64(total)
				share.Add(n, 2*count/(n*(n-1)))
				size.Add(n, count/n)
				totals = append(totals, count)
				data.Add(name, neighbors, length, l.Sites(), total, total-bonds(l), count/n, 2*count/(n*(n-1)))
			}
			// Every ordering's sparse map has one dependency for each bond, so one curve shows them all.
			if neighbors == "exact" || i == 0 {
				density.Series = append(density.Series, share)
				mean.Series = append(mean.Series, size)
				const from = 2 // L = 8
				summary.Add(share.Name, fmt.Sprintf("%.1f", size.Y[from]), fmt.Sprintf("%.1f", size.Y[len(size.Y)-1]),
					fmt.Sprintf("N^%.2f", fit.Exponent(share.X[from:], totals[from:])))
			}
		}
	}
	const caption = "The sparse map's share falls as 1/N, and its sets stay the same size. The exact map's sets grow."
	return &section{
		text:      "Two-dimensional lattices from L = 4 to 64. The exponents are fitted from L = 8.",
		figures:   []namedFigure{{"fill-in", caption, figure.New(density, mean)}},
		summaries: []*table.Table{summary},
		data:      map[string]*table.Table{"fill-in.csv": data},
	}, nil
}
