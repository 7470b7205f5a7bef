package lattice_test

import (
	"fmt"

	"trimap/lattice"
)

func ExampleTheory() {
	t := lattice.Theory{Action: lattice.Albergo, Dim: 1, Size: 4, Mass2: -4, Lambda: 8}
	fmt.Println(t)
	fmt.Println(t.Formula())
	a := t.Canonical()
	fmt.Println("S =", a.Value(a.Sums([]float64{1, 1, 0, 0})))
	first := t.Declare().Observables[0]
	fmt.Println(first.Name, "=", first.Definition)
	// Output:
	// albergo, D = 1, L = 4, m² = -4, λ = 8
	// S = Σ [(∇φ)² + m² φ² + λ φ⁴]
	// S = 10
	// action_density = ⟨S⟩/N
}
