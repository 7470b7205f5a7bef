package conformance_test

import (
	"fmt"
	"log"

	"trimap/kernels/conformance"
	"trimap/kernels/cpu"
)

func ExampleCases() {
	b, err := cpu.New(1, "")
	if err != nil {
		log.Fatal(err)
	}
	defer b.Close()
	first := conformance.Cases()[0]
	fmt.Println(first.Name, first.Run(b))
	// Output:
	// buffers <nil>
}
