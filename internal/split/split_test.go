package split

import (
	"slices"
	"testing"
)

func TestParallelVisitsEveryItemOnce(t *testing.T) {
	for threads := 1; threads < 6; threads++ {
		for n := range 12 {
			visits := make([]int, n)
			Parallel(threads, n, func(_, from, to int) {
				for i := from; i < to; i++ {
					visits[i]++
				}
			})
			if !slices.Equal(visits, slices.Repeat([]int{1}, n)) {
				t.Errorf("%d items on %d threads: %v", n, threads, visits)
			}
		}
	}
}
