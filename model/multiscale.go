package model

import (
	"errors"

	"trimap/lattice"
)

var errNoMultiscale = errors.New("the multiscale map cannot be built yet; use --map paper or --map realnvp")

func defaultMultiscale(lattice.Theory) Spec {
	return Spec{Map: Multiscale, Neighbors: "nearest:20", Layers: 2, Hidden: 16}
}

func newMultiscale(lattice.Theory, Spec, uint64) (*Model, error) { return nil, errNoMultiscale }

func startMultiscale(_, _ *Model) error { return errNoMultiscale }

func estimateMultiscale(lattice.Theory, Spec) int64 { return 0 }
