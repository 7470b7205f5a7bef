package cpu_test

import (
	"fmt"
	"log"

	"trimap/kernels/cpu"
)

// The last variant is pure Go, and runs on any processor.
func ExampleNew() {
	variants := cpu.Variants()
	b, err := cpu.New(1, variants[len(variants)-1])
	if err != nil {
		log.Fatal(err)
	}
	defer b.Close()
	fmt.Println(b.Name())
	// Output:
	// cpu/generic
}
