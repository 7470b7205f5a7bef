package reproduce_test

import (
	"fmt"
	"log"

	"trimap/bench/reproduce"
	"trimap/lattice"
)

// Taken in turn, the sites of a ring each need the one before and the first.
func ExampleNewPattern() {
	p, err := reproduce.NewPattern(lattice.Lattice{Dim: 1, Size: 5}, "lexicographic", "exact")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(p.Contexts)
	// Output:
	// [[] [0] [0 1] [0 2] [0 3]]
}
