// Command binder plots the Binder cumulant of some runs against κ, with one curve
// for each lattice size. docs/tutorial.md makes the runs.
//
//	go run ./examples/binder binder.svg runs/binder/*/result.json
package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"log"
	"maps"
	"os"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"
	"gonum.org/v1/plot/vg"
)

// result is the part of result.json that the plot needs.
type result struct {
	Theory struct {
		Size  int
		Kappa float64
	}
	Sample struct {
		Observables map[string]struct{ Mean, Error float64 }
	}
	Warnings []string
}

// curve holds the runs of one size, as the points of a plot with error bars.
type curve []result

func (c curve) Len() int { return len(c) }

func (c curve) XY(i int) (x, y float64) {
	return c[i].Theory.Kappa, c[i].Sample.Observables["binder"].Mean
}

func (c curve) YError(i int) (below, above float64) {
	e := c[i].Sample.Observables["binder"].Error
	return e, e
}

func main() {
	log.SetFlags(0)
	if len(os.Args) < 3 {
		log.Fatal("usage: binder PLOT.svg RESULT.json...")
	}
	curves := map[int]curve{}
	for _, path := range os.Args[2:] {
		var r result
		data, err := os.ReadFile(path)
		if err == nil {
			err = json.Unmarshal(data, &r)
		}
		if err != nil {
			log.Fatalf("%s: %v", path, err)
		}
		for _, warning := range r.Warnings {
			log.Printf("%s warns: %s", path, warning)
		}
		curves[r.Theory.Size] = append(curves[r.Theory.Size], r)
	}

	p := plot.New()
	p.X.Label.Text, p.Y.Label.Text = "κ", "Binder cumulant"
	p.Legend.Top, p.Legend.Left = true, true
	for i, size := range slices.Sorted(maps.Keys(curves)) {
		c := curves[size]
		slices.SortFunc(c, func(a, b result) int { return cmp.Compare(a.Theory.Kappa, b.Theory.Kappa) })
		line, lineErr := plotter.NewLine(c)
		bars, barsErr := plotter.NewYErrorBars(c)
		if err := cmp.Or(lineErr, barsErr); err != nil {
			log.Fatal(err)
		}
		line.Color = plotutil.DarkColors[i%len(plotutil.DarkColors)]
		bars.Color = line.Color
		p.Add(line, bars)
		p.Legend.Add(fmt.Sprint("L = ", size), line)
	}
	if err := p.Save(14*vg.Centimeter, 9*vg.Centimeter, os.Args[1]); err != nil {
		log.Fatal(err)
	}
}
