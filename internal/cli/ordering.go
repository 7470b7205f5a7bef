package cli

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"trimap/internal/memory"
	"trimap/internal/sparsity"
	"trimap/internal/table"
	"trimap/lattice"
	"trimap/ordering"
)

func init() {
	register(command{
		name:    "ordering",
		summary: "show an ordering's conditioning sets and fill-in",
		details: `Prints how many past sites the paper's map conditions on, and draws the dependency
matrix and some of the sets. With --json it prints the sites in order and, for each
position, the sites that it conditions on; it then draws only if --out is given.
A site's number is x₀ + L x₁ + L² x₂ + …`,
		examples: []string{
			"trimap ordering --size 16 --ordering checkerboard --neighbors exact",
			"trimap ordering --size 4 --neighbors nearest:3 --json",
		},
		flags: slices.Concat(
			withDefault(withDefault(shared("dim", "size", "ordering", "neighbors"), "ordering", ordering.MaxMin), "neighbors", "3"),
			shared("config", "out", "force", "json", "quiet")),
		run: showOrdering,
	})
}

func showOrdering(c *call) error {
	l := lattice.Lattice{Dim: c.Int("dim"), Size: c.Int("size")}
	name, neighbors := c.String("ordering"), c.String("neighbors")
	if err := l.Validate(); err != nil {
		return err
	}
	if err := ordering.Validate(name, neighbors); err != nil {
		return err
	}
	const bytesPerEntry = 12 // the sets and the garbage of building them
	entries := float64(l.Sites()) * ordering.EstimateContext(l, name, neighbors)
	if err := memory.Check("--neighbors "+neighbors, int64(bytesPerEntry*entries), "lower --size, or condition on fewer sites"); err != nil {
		return err
	}
	var dir string
	if !c.Bool("json") || c.IsSet("out") {
		folder, err := c.folder("dependencies.svg", "dependencies.png", "contexts.svg", "contexts.png")
		if err != nil {
			return err
		}
		dir = folder.Dir
	}
	p, err := sparsity.New(l, name, neighbors)
	if err != nil {
		return err
	}
	if dir != "" {
		if err := p.Save(dir, fmt.Sprintf("%s, neighbors %s", name, neighbors)); err != nil {
			return err
		}
		fmt.Fprintf(c.Log, "figures in %s\n", dir)
	}
	if c.Bool("json") {
		return p.WriteJSON(c.Stdout)
	}
	return c.print(nil, func(w io.Writer) { describePattern(w, p, name, neighbors) })
}

func describePattern(w io.Writer, p sparsity.Pattern, name, neighbors string) {
	l, n := p.Lattice, len(p.Order)
	total, largest := p.Size()
	t := table.New("ordering", fmt.Sprintf("%s, D = %d, L = %d, %d sites", name, l.Dim, l.Size, n))
	t.Add("neighbors", neighbors)
	t.Add("conditioning sets", fmt.Sprintf("mean %.2f, largest %d, %d dependencies in all", float64(total)/float64(n), largest, total))
	fill := ordering.EstimateContext(l, name, "exact")*float64(n) - float64(sparsity.Bonds(l))
	switch {
	case neighbors == "exact":
		t.Add("fill-in", fmt.Sprintf("%d beyond the %d bonds", total-sparsity.Bonds(l), sparsity.Bonds(l)))
	case n <= 4096: // up to here the estimate is a count
		t.Add("fill-in if exact", fmt.Sprintf("%.0f beyond the %d bonds", max(fill, 0), sparsity.Bonds(l)))
	default:
		t.Add("fill-in if exact", fmt.Sprintf("about %.1g beyond the %d bonds", fill, sparsity.Bonds(l)))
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
