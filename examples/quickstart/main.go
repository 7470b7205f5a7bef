// Quickstart trains a map and samples with it: go run ./examples/quickstart
package main

import (
	"context"
	"fmt"
	"log"

	"trimap"
)

func main() {
	ctx := context.Background()
	theory := trimap.Theory{Action: "albergo", Dim: 2, Size: 8, Mass2: -4, Lambda: 8}
	model, err := trimap.Train(ctx, theory, trimap.TrainOptions{TargetESS: 0.95})
	if err != nil {
		log.Fatal(err)
	}
	result, err := trimap.Sample(ctx, model, trimap.SampleOptions{Samples: 50000})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("ESS %.2f, χ₂ = %v, log Z = %v\n", result.ESS, result.Observables["chi_two_point"], result.LogZ)
	for _, warning := range result.Warnings {
		log.Println("warning:", warning)
	}
}
