package mcmc_test

import (
	"context"
	"fmt"
	"log"

	"trimap/internal/theories"
	"trimap/lattice"
	"trimap/mcmc"
)

// Every mode of a free field holds half a unit of action.
func Example() {
	t := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 4, Mass2: 2}
	chain, err := mcmc.New(t, mcmc.Options{Method: mcmc.Cluster, Seed: 1})
	if err != nil {
		log.Fatal(err)
	}
	chain.Start(context.Background())
	d := theories.Declare(t)
	meter, row, action := d.NewMeter(), make([]float64, len(d.Columns)), 0.0
	const steps = 5000
	for step := range steps {
		chain.Advance(step)
		meter(row, chain.Measure(), 0, mcmc.Lanes(mcmc.Cluster))
		action += row[0] / steps
	}
	fmt.Printf("%s = %.1f\n", d.Columns[0].Name, action)
	// Output:
	// action_density = 0.5
}
