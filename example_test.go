package trimap_test

import (
	"context"
	"fmt"
	"log"

	"trimap"
)

// A free field of mass² m² has the susceptibility 1/m².
func Example() {
	ctx, theory := context.Background(), trimap.Theory{Action: "standard", Dim: 2, Size: 4, Mass2: 2}
	m, err := trimap.Train(ctx, theory, trimap.TrainOptions{Steps: 200})
	if err != nil {
		log.Fatal(err)
	}
	result, err := trimap.Sample(ctx, m, trimap.SampleOptions{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("χ = %.1f, with %d warnings\n", result.Observables["chi_two_point"].Mean, len(result.Warnings))
	// Output:
	// χ = 0.5, with 0 warnings
}
