//go:build trimapcuda

package cuda

import (
	"trimap/internal/gauge"
	"trimap/kernels"
	"trimap/lattice"
)

// gauges launches the kernels of src/gauge.cuh. A block runs the programs of a gauge.Dirac for one sample.
type gauges struct {
	*workspace
	lattice.Gauge
	blocks                             int
	dirac, values, code, levels, steps *buffer
}

// diracLayout is Dirac of src/gauge.cuh.
type diracLayout struct {
	constants                                     [gauge.SlotPhases]float64
	slots, pivots, trace, pulls, source, solution int32
	levels                                        [4]int32
}

func (b *backend) CompileGauge(theory lattice.Gauge, batch int) (kernels.Gauge, error) {
	const (
		// diracBlocks is how many a multiprocessor is to hold, since each mostly waits at barriers.
		diracBlocks = 8
		slotBytes   = 16
		mostBytes   = 1 << 30
	)
	g := &gauges{workspace: &workspace{backend: b, batch: batch}, Gauge: theory}
	if !g.Fermions {
		return g, nil
	}
	d := gauge.DiracOn(gauge.Torus{Size: g.Size, Time: g.Duration()})
	layout := diracLayout{gauge.Constants(g.Kappa), int32(d.Slots), d.Pivots, d.Trace, d.Pulls, d.Source, d.Solution, [4]int32{}}
	var code []int32
	var steps []gauge.Step
	levels := []int32{0}
	for i, p := range []*gauge.Program{&d.Factor, &d.Invert, &d.Solve} {
		for _, level := range p.Levels(d.Slots) {
			for _, step := range level {
				steps = append(steps, gauge.Step{Start: step.Start + int32(len(code)), Inverts: step.Inverts})
			}
			levels = append(levels, int32(len(steps)))
		}
		code, layout.levels[i+1] = append(code, p.Code...), int32(len(levels)-1)
	}
	g.blocks = min(batch, g.slots(diracBlocks), mostBytes/(slotBytes*d.Slots))
	g.dirac, g.values = table(g.workspace, []diracLayout{layout}), g.array(g.blocks*d.Slots, slotBytes)
	g.code, g.levels, g.steps = table(g.workspace, code), table(g.workspace, levels), table(g.workspace, steps)
	if g.err != nil {
		g.Free()
		return nil, g.err
	}
	return g, nil
}

// fermions launches a kernel whose parameters are out, the DIRAC_PARAMETERS and perhaps one more.
func (g *gauges) fermions(k kernel, out, links kernels.Buffer, last ...arg) {
	if g.Fermions {
		all := [maxArgs]arg{ptr(out), num(g.batch), ptr(links), num(g.Size), num(g.Duration()), g.dirac.at(0), g.values.at(0), g.code.at(0), g.levels.at(0), g.steps.at(0)}
		g.launch(k, g.blocks, 8*warps, append(all[:10], last...)...)
	}
}

func (g *gauges) Action(action, links kernels.Buffer) {
	g.sumColumns(gaugeAction, ptr(action), 1, g.Sites(), g.batch, ptr(links), num(g.Size), num(g.Duration()), f64(g.Beta))
	g.fermions(diracAction, action, links)
}

func (g *gauges) Force(grad, links kernels.Buffer, scale float64) {
	g.each(gaugeForce, 2*g.Sites()*g.batch, ptr(grad), num(g.batch), ptr(links), num(g.Size), num(g.Duration()), f32(scale*g.Beta))
	g.fermions(diracForce, grad, links, f64(scale))
}

func (g *gauges) Measure(raw, links kernels.Buffer) {
	g.sumColumns(gaugeMeasure, ptr(raw), gauge.RawLogDet, g.Sites(), g.batch, ptr(links), num(g.Size), num(g.Duration()))
	g.fermions(diracMeasure, raw, links, f64(gauge.Tolerance))
}
