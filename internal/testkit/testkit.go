// Package testkit holds what the tests of several packages share. Only tests
// import it.
package testkit

import (
	"math"
	"math/rand/v2"
	"testing"
)

// Must returns v, and panics on an error.
func Must[T any](v T, err error) T {
	OK(err)
	return v
}

// OK panics on an error. Unlike Check it works on any goroutine.
func OK(err error) {
	if err != nil {
		panic(err)
	}
}

// Check ends the test on an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Noise returns n normal numbers of the given width, the same on every call.
func Noise(n int, width float64) []float32 {
	random := rand.New(rand.NewPCG(7, 8))
	x := make([]float32, n)
	for i := range x {
		x[i] = float32(width * random.NormFloat64())
	}
	return x
}

// Distance is |a − b| / |b|.
func Distance(a, b []float32) float64 {
	var diff, norm float64
	for i := range b {
		diff += math.Pow(float64(a[i]-b[i]), 2)
		norm += math.Pow(float64(b[i]), 2)
	}
	return math.Sqrt(diff / norm)
}
