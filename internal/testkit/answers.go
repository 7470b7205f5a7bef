package testkit

import (
	"embed"
	"encoding/json"
	"fmt"
	"math"
)

// These answers do not come from trimap's samplers: exact results, and observables from independent
// programs (for scalars 0.15 to 4 million sweeps of Metropolis and Wolff, with jackknife errors). Nothing
// here shares code with package lattice, and a theory passes through its JSON.

//go:embed testdata/reference-*.json
var references embed.FS

// Value is a mean and its standard error.
type Value struct{ Mean, Error float64 }

// Point holds the observables of one theory, by name. T is lattice.Theory.
type Point[T any] struct {
	Theory      T
	Observables map[string]Value
	LogZ        Value   `json:"log_z"` // zero if it is not known
	TwoPoint    []Value `json:"two_point"`
}

// Points returns the twelve reference points of φ⁴ theory.
func Points[T any]() []Point[T] { return parse[T]("values") }

// Scalars returns nine points with unequal extents, an antiperiodic boundary, a field, other potentials
// or deep wells. Their log Z comes from thermodynamic integration.
func Scalars[T any]() []Point[T] { return parse[T]("scalar") }

// Schwingers returns five points of the Schwinger model. Their theories do not state the dimension.
func Schwingers[T any]() []Point[T] { return parse[T]("schwinger") }

// Pion returns a point of the Schwinger model with the pion's correlator, from the dense determinant.
// Its theory does not state the dimension.
func Pion[T any]() Point[T] { return parse[T]("pion")[0] }

func parse[T any](name string) (points []Point[T]) {
	OK(json.Unmarshal(Must(references.ReadFile("testdata/reference-"+name+".json")), &points))
	return points
}

// PointAt returns the observables of the reference point with this theory.
func PointAt[T comparable](theory T) map[string]Value {
	for _, p := range Points[T]() {
		if p.Theory == theory {
			return p.Observables
		}
	}
	panic(fmt.Sprint("no reference point has the theory ", theory))
}

// FreeLogZ is the exact log Z of a theory with λ = 0. Its action is ½ Σₚ Eₚ |φₚ|²,
// so that log Z = ½ Σₚ ln(2π/Eₚ).
func FreeLogZ(theory any) (logZ float64) {
	var t struct {
		Action       string
		Dim, Size    int
		Mass2, Kappa float64
	}
	OK(json.Unmarshal(Must(json.Marshal(theory)), &t))
	for mode := range int(math.Round(math.Pow(float64(t.Size), float64(t.Dim)))) {
		cosines := 0.0
		for range t.Dim { // The digits of mode, to the base L, are the components of the momentum.
			cosines += math.Cos(2 * math.Pi * float64(mode%t.Size) / float64(t.Size))
			mode /= t.Size
		}
		standard := t.Mass2 + 2*(float64(t.Dim)-cosines)
		energy := map[string]float64{"standard": standard, "albergo": 2 * standard, "hopping": 2 - 4*t.Kappa*cosines}
		logZ += math.Log(2*math.Pi/energy[t.Action]) / 2
	}
	return logZ
}
