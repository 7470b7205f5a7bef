package ordering_test

import (
	"fmt"
	"log"

	"trimap/lattice"
	"trimap/ordering"
)

// On a ring, the max-min ordering always takes the site farthest from those before it.
func ExampleOrder() {
	order, err := ordering.Order(lattice.Lattice{Dim: 1, Size: 8}, ordering.MaxMin)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(order)
	// Output:
	// [0 4 2 6 1 3 5 7]
}
