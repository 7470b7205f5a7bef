package model

import (
	"trimap/internal/theories"
	"trimap/lattice"
)

// This file keeps the released names that trimap itself does not use.

// Task is what a theory's map has to learn, which decides how it is trained.
//
// Deprecated: graph.DefaultOptions gives the training that suits a theory.
type Task int

// The map of a scalar field learns its whole action. That of a gauge field starts from the
// solution without fermions, and so learns their determinant, or nothing.
const (
	LearnsAction Task = iota
	LearnsDeterminant
	LearnsNothing
)

// TaskOf returns a theory's.
//
// Deprecated: see Task.
func TaskOf(t lattice.Theory) Task {
	switch training := theories.Of(t).Training(); {
	case training.Solved:
		return LearnsNothing
	case training.Costly:
		return LearnsDeterminant
	}
	return LearnsAction
}
