package stats_test

import (
	"fmt"
	"math/rand/v2"

	"trimap/sampler/stats"
)

// A chain that keeps the share ρ of its last value has τ_int = (1 + ρ)/(2 (1 − ρ)).
func ExampleGamma() {
	random, chain := rand.New(rand.NewPCG(1, 2)), make([]float64, 200000)
	for i := 1; i < len(chain); i++ {
		chain[i] = 0.6*chain[i-1] + random.NormFloat64()
	}
	estimate, _ := stats.Gamma(chain)
	fmt.Printf("τ_int = %.0f\n", estimate.TauInt)
	// Output:
	// τ_int = 2
}
