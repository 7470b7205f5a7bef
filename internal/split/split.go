// Package split owns the arithmetic of cutting things into parts: a count, a loop
// over threads, and an interval in halves.
package split

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// CeilDiv is the number of parts of size b that hold a items.
func CeilDiv(a, b int) int { return (a + b - 1) / b }

// Threads resolves a count of threads in which 0 stands for one on each core.
func Threads(threads int) int {
	if threads > 0 {
		return threads
	}
	return runtime.GOMAXPROCS(0)
}

// Parallel splits n items evenly over at most threads goroutines.
func Parallel(threads, n int, work func(thread, from, to int)) {
	threads = min(threads, n)
	var group sync.WaitGroup
	for thread := 1; thread < threads; thread++ {
		group.Go(func() { work(thread, n*thread/threads, n*(thread+1)/threads) })
	}
	if threads > 0 {
		work(0, 0, n/threads)
	}
	group.Wait()
}

// Bisect narrows [low, high] on the point where below turns false.
func Bisect(low, high float64, steps int, below func(float64) bool) float64 {
	for range steps {
		if middle := (low + high) / 2; below(middle) {
			low = middle
		} else {
			high = middle
		}
	}
	return (low + high) / 2
}

// Await returns once a counter has reached a value. It spins, for waits that are far
// shorter than waking a thread, and yields after a while in case threads outnumber cores.
func Await(counter *atomic.Int64, value int64) {
	const spinsBeforeYielding = 1 << 12
	for spins := 0; counter.Load() < value; spins++ {
		if spins > spinsBeforeYielding {
			runtime.Gosched()
		}
	}
}
