// Command potential samples a theory of your own: the sine-Gordon model with a mass.
package main

import (
	"context"
	"fmt"
	"log"
	"math"

	"trimap"
	"trimap/lattice"
)

func main() {
	const mass2, height, beta = 0.1, 0.5, 2
	potential, err := trimap.NewPotential("sine-Gordon",
		func(phi float64) float64 { return mass2/2*phi*phi + height*(1-math.Cos(beta*phi)) },
		func(phi float64) float64 { return mass2*phi + height*beta*math.Sin(beta*phi) })
	if err != nil {
		log.Fatal(err) // as it would be for a wrong derivative
	}
	theory := trimap.Theory{Action: lattice.Custom, Dim: 2, Size: 6, Time: 12, Potential: potential}

	model, err := trimap.Train(context.Background(), theory, trimap.TrainOptions{})
	if err != nil {
		log.Fatal(err)
	}
	result, err := trimap.Sample(context.Background(), model, trimap.SampleOptions{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v\nESS %.2f\n", theory, result.ESS)
	fmt.Printf("⟨φ²⟩ = %v\nmass = %v\nlog Z = %v\n", result.Observables[lattice.Phi2], result.Mass, result.LogZ)
	for _, warning := range result.Warnings {
		fmt.Println("warning:", warning)
	}
}
