// Package refdata gives tests the answers that do not come from trimap's
// samplers: exact results, and observables from an independent Metropolis and
// Wolff program (0.15 to 4 million sweeps, jackknife errors).
package refdata

import (
	_ "embed"
	"encoding/json"
	"math"

	"trimap/lattice"
)

//go:embed testdata/reference-values.json
var table []byte

// Value is a mean and its standard error.
type Value struct{ Mean, Error float64 }

// Point holds the observables of one theory, by name.
type Point struct {
	Theory      lattice.Theory
	Observables map[string]Value
}

// Points returns the twelve reference points.
func Points() (points []Point) {
	if err := json.Unmarshal(table, &points); err != nil {
		panic(err)
	}
	return points
}

// FreeLogZ is the exact log Z of an action with B = 0:
// (N/2) ln 2π − ½ Σₚ ln(2A + 4K Σ_μ sin²(p_μ/2)).
func FreeLogZ(a lattice.Action) (logZ float64) {
	for mode := range a.Sites() {
		eigenvalue := 2 * a.A
		for _, n := range a.Coords(mode) {
			eigenvalue += 4 * a.K * math.Pow(math.Sin(math.Pi*float64(n)/float64(a.Size)), 2)
		}
		logZ += 0.5 * math.Log(2*math.Pi/eigenvalue)
	}
	return logZ
}
