package reference_test

import (
	"fmt"
	"log"

	"trimap/kernels/reference"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler"
)

// The reference is slow, and the other backends are tested against it.
func ExampleNew() {
	theory := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 4, Mass2: 2}
	m, err := model.New(theory, model.Spec{Map: model.RealNVP, Layers: 1, Hidden: 2}, 1)
	if err != nil {
		log.Fatal(err)
	}
	ess, err := sampler.Evaluate(reference.New(), nil, m, 500, 1)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("the ESS of an untrained map is below 1/2:", ess < 0.5)
	// Output:
	// the ESS of an untrained map is below 1/2: true
}
