package draw

import (
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/lattice"
)

// PhysicsBytes is about the most host memory that the result of Physics takes, apart from the buffers that its
// caller passes to it. It builds nothing, and so answers at once.
func PhysicsBytes(b kernels.Backend, settings lattice.Theory, batch int) int64 {
	t := theories.Of(settings)
	bytes := 2 * 8 * int64(t.Declare().Raw) * int64(batch) // the sums, and their copy
	if _, ok := t.(theory.SelfCompiling); ok {
		return bytes
	}
	if host, ok := b.(theory.Host); ok {
		return bytes + host.TheoryBytes(t, batch)
	}
	// On their way to a device the shared tables are joined, in an array that is copied as it grows.
	const copies = 3
	return bytes + copies*theory.VectorsOf(t).VectorCost().Shared
}
