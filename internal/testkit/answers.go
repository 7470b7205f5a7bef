package testkit

import (
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"math"
)

// These answers do not come from trimap's samplers: exact results, and observables from independent
// programs (for scalars 0.15 to 4 million sweeps of Metropolis and Wolff, with jackknife errors). Nothing
// here shares code with package lattice, and a theory passes through its JSON.

//go:embed testdata/reference-values.json
var table []byte

//go:embed testdata/reference-scalar.json
var scalars []byte

//go:embed testdata/reference-schwinger.json
var fermions []byte

//go:embed testdata/reference-pion.json
var pion []byte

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
func Points[T any]() []Point[T] { return parse[T](table) }

// Scalars returns the nine with unequal extents, a twist, a field, other potentials or deep
// wells. Their log Z comes from thermodynamic integration.
func Scalars[T any]() []Point[T] { return parse[T](scalars) }

// Schwingers returns five points of the Schwinger model. Their theories do not state the dimension.
func Schwingers[T any]() []Point[T] { return parse[T](fermions) }

// Pion returns a point of the Schwinger model with the pion's correlator, from the dense determinant.
// Its theory does not state the dimension.
func Pion[T any]() Point[T] { return parse[T](pion)[0] }

func parse[T any](text []byte) (points []Point[T]) {
	if err := json.Unmarshal(text, &points); err != nil {
		panic(err)
	}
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
	text, err := json.Marshal(theory)
	if err = errors.Join(err, json.Unmarshal(text, &t)); err != nil {
		panic(err)
	}
	for mode := range int(math.Round(math.Pow(float64(t.Size), float64(t.Dim)))) {
		cosines := 0.0
		for mu, n := 0, mode; mu < t.Dim; mu, n = mu+1, n/t.Size {
			cosines += math.Cos(2 * math.Pi * float64(n%t.Size) / float64(t.Size))
		}
		standard := t.Mass2 + 2*(float64(t.Dim)-cosines)
		energy := map[string]float64{"standard": standard, "albergo": 2 * standard, "hopping": 2 - 4*t.Kappa*cosines}[t.Action]
		logZ += math.Log(2*math.Pi/energy) / 2
	}
	return logZ
}
