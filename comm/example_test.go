package comm_test

import (
	"fmt"

	"trimap/comm"
)

func ExampleSplit() {
	var g comm.Group = comm.Solo{}
	first, count := comm.Split(g, 32)
	fmt.Printf("rank %d of %d takes %d samples from number %d\n", g.Rank(), g.Size(), count, first)
	// Output: rank 0 of 1 takes 32 samples from number 0
}
