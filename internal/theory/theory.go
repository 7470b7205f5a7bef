// Package theory says what the engine asks of a lattice field theory. Each theory answers from its own
// folder under internal/theories, and the engine sees it through these types alone.
package theory

import "trimap/internal/geometry"

// Family is all that a theory's folder offers to the list.
type Family struct {
	Spellings []Spelling
	// Methods are the Markov chains that any of its spellings has.
	Methods []Method
}

// Spelling is one value of --action.
type Spelling struct {
	Name string
	// Summary describes it in the help.
	Summary string
	// Flags names the settings that it reads, besides those of the lattice.
	Flags []string
	// Example holds flags that give a sound theory, or is "" if only a Go program can give one.
	Example string
	// Format is the first version of the stored files that can hold it.
	Format int
	// Formula writes the action for a reader.
	Formula func(Settings) string
	// Validate refuses couplings that cannot be sampled. It may assume a valid lattice.
	Validate func(Settings) error
	// New may assume valid settings. It must be quick, since the engine calls it often.
	New func(Settings) Theory
	// Cases are small and awkward instances, on which the tests of every theory run, and trimap devices --check.
	Cases []Case
}

// Case is one small instance of a spelling.
type Case struct {
	Lattice geometry.Lattice
	// Couplings holds the values of the Flags, by name.
	Couplings map[string]any
	// Batch is the number of configurations on which a backend is compared with the plain loops,
	// and Tolerance the relative error that float32 may cause there.
	Batch     int
	Tolerance float64
}

// Theory is an action with its couplings, on one lattice.
//
// These methods are enough to run on every backend. To be fast there, a theory can also be
// Vectorized, a gpu.Theory, or SelfCompiling.
type Theory interface {
	Plain
	// Declare says what is measured, what is symmetric and what is shown.
	Declare() *Declaration
	// Space describes the variables, which decides the maps that can draw them.
	Space() Space
	// Training says how the default map is trained.
	Training() Training
	// NewChains returns a set of Markov chains, for one of the Baselines of the declaration.
	NewChains(o ChainOptions) Chains
	// ChainBytes is about the memory that such a set holds, and that which all sets of a process
	// share with each other and with a backend.
	ChainBytes(o ChainOptions) (own, shared int64)
}

// Plain defines a theory by simple loops in float64 over one configuration. Every faster
// version is tested against it.
type Plain interface {
	// Action is S.
	Action(x []float64) float64
	// Force sets dst to ∂S/∂x.
	Force(dst, x []float64)
	// Measure sets the raw sums that the theory's Meter reads.
	Measure(raw, x []float64)
}
