package lattice_test

import (
	"fmt"

	"trimap/lattice"
)

func ExampleTheory() {
	t := lattice.Theory{Action: lattice.Albergo, Dim: 1, Size: 4, Mass2: -4, Lambda: 8}
	fmt.Println(t)
	fmt.Println(t.Formula())
	fmt.Println(t.With("lambda", -1.0).Validate())
	// Output:
	// albergo, D = 1, L = 4, m² = -4, λ = 8
	// S = Σ [(∇φ)² + m² φ² + λ φ⁴]
	// --lambda -1: must be at least 0, or exp(−S) cannot be normalised
}
