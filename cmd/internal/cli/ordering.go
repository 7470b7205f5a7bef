package cli

import (
	"fmt"
	"slices"

	"trimap/bench/reproduce"
	"trimap/internal/machine"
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
			shared("dim", "size"),
			withDefault(shared("ordering"), "ordering", ordering.MaxMin),
			withDefault(shared("neighbors"), "neighbors", "3"),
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
	const advice = "lower --size, or condition on fewer sites"
	if err := machine.CheckMemory("--neighbors "+neighbors, bytesPerEntry*entries, 1, advice); err != nil {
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
	p, err := reproduce.NewPattern(l, name, neighbors)
	if err != nil {
		return err
	}
	if dir != "" {
		if err := p.Save(dir); err != nil {
			return err
		}
		fmt.Fprintf(c.Log, "figures in %s\n", dir)
	}
	if c.Bool("json") {
		return p.WriteJSON(c.Stdout)
	}
	return c.print(nil, p.Print)
}
