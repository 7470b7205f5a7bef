package kernels_test

import (
	"fmt"
	"log"

	"trimap/kernels/reference"
)

// Kernels work on buffers that stay on the device. Errors show when a result is downloaded.
func Example() {
	b := reference.New()
	defer b.Close()
	x, err := b.Alloc(2)
	if err != nil {
		log.Fatal(err)
	}
	sum, err := b.Alloc64(1)
	if err != nil {
		log.Fatal(err)
	}
	if err := b.Upload(x, []float32{3, 4}); err != nil {
		log.Fatal(err)
	}
	b.SumSquares(sum, x)
	out := make([]float64, 1)
	if err := b.Download64(out, sum); err != nil {
		log.Fatal(err)
	}
	fmt.Println(out)
	// Output:
	// [25]
}
