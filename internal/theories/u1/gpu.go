package u1

import (
	_ "embed"

	"trimap/internal/theories/u1/gauge"
	"trimap/internal/theory"
	"trimap/internal/theory/gpu"
	"trimap/kernels"
)

//go:embed kernels.ptx
var ptx string

func (u1) PTX() string { return ptx }

// Pace counts the determinants alone. Those of one round take as long as one of them does.
func (g u1) Pace(multiprocessors int) (samples int, seconds float64) {
	if !g.Fermions {
		return 0, 0
	}
	s := newSchedule(g.torus())
	return diracBlocks(s.Dirac, multiprocessors), s.measureSeconds()
}

// launches queues the kernels of kernels.cu.
type launches struct {
	gpu.Device
	theory     u1
	batch      int
	size, time gpu.Arg
	fermions   *fermions // nil without them
}

func (g u1) Launches(d gpu.Device, batch int) theory.Kernels {
	l := &launches{Device: d, theory: g, batch: batch, size: gpu.Int(g.Size), time: gpu.Int(g.Duration())}
	if g.Fermions {
		l.fermions = newFermions(l)
	}
	return l
}

func (l *launches) Action(action, links kernels.Buffer) {
	l.SumColumns("gauge_action", l.At(action, 0), 1, l.theory.Sites(), l.batch,
		l.At(links, 0), l.size, l.time, gpu.Double(l.theory.Beta))
	if l.fermions != nil {
		l.fermions.action(action, links)
	}
}

func (l *launches) Force(grad, links kernels.Buffer, scale float64) {
	l.Each("gauge_force", 2*l.theory.Sites()*l.batch,
		l.At(grad, 0), gpu.Int(l.batch), l.At(links, 0), l.size, l.time, gpu.Float(scale*l.theory.Beta))
	if l.fermions != nil {
		l.fermions.force(grad, links, scale)
	}
}

func (l *launches) Measure(raw, links kernels.Buffer) {
	l.SumColumns("gauge_measure", l.At(raw, 0), gauge.RawLogDet, l.theory.Sites(), l.batch,
		l.At(links, 0), l.size, l.time)
	if l.fermions != nil {
		l.fermions.measure(raw, links)
	}
}
