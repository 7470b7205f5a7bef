//go:build trimapcuda

package cuda_test

import (
	"fmt"
	"log"

	"trimap/kernels/cuda"
)

// It needs a GPU, or the stand-in driver of make test-ptx.
func ExampleNew() {
	b, err := cuda.New(0)
	if err != nil {
		log.Fatal(err)
	}
	defer b.Close()
	fmt.Println(b.Name())
	// Output:
	// cuda:0
}
