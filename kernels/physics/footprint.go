package physics

import (
	links "trimap/internal/gauge"
	"trimap/kernels"
	"trimap/lattice"
)

// gaugeHost is a backend whose gauge kernels work in this process's own memory.
type gaugeHost interface {
	GaugeWorkspace(g lattice.Gauge, batch int) int64
}

// Footprint is about the most bytes of host memory that a Batch takes, apart from the buffers that its caller
// passes to it. It builds nothing, and so answers at once.
func Footprint(b kernels.Backend, t lattice.Theory, batch int) int64 {
	bytes := 2 * 8 * int64(t.Declare().Raw) * int64(batch) // the sums, and their copy
	g, isGauge := t.Gauge()
	if !isGauge {
		return bytes
	}
	var programs int64
	if g.Fermions {
		programs = links.Torus{Size: g.Size, Time: g.Duration()}.DiracBytes()
	}
	if host, ok := b.(gaugeHost); ok {
		return bytes + programs + host.GaugeWorkspace(g, batch)
	}
	// On their way to a device the programs are joined, in an array that is copied as it grows.
	const copies = 3
	return bytes + copies*programs
}
