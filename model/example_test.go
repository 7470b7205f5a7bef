package model_test

import (
	"fmt"
	"log"

	"trimap/lattice"
	"trimap/model"
)

func ExampleNew() {
	theory := lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 4, Mass2: 2}
	m, err := model.New(theory, model.Spec{Map: model.RealNVP, Layers: 1, Hidden: 4}, 1)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v: %d weights for %d sites\n", m.Spec, len(m.Weights), m.Plan.Sites())
	// Output:
	// realnvp, 1 × 4 hidden: 912 weights for 16 sites
}
