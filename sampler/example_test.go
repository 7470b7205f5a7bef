package sampler_test

import (
	"context"
	"fmt"
	"log"

	"trimap/comm"
	"trimap/lattice"
	"trimap/sampler"
)

// A free field of mass² m² has the susceptibility 1/m².
func ExampleBaseline() {
	o := sampler.DefaultOptions()
	o.Method = sampler.MethodCluster
	free := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 4, Mass2: 2}
	r, err := sampler.Baseline(context.Background(), comm.Solo{}, free, o)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("χ = %.1f from %d samples\n", r.Observables[lattice.ChiTwoPoint].Mean, r.Samples)
	// Output:
	// χ = 0.5 from 20000 samples
}
