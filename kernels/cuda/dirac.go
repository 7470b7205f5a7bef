//go:build trimapcuda

package cuda

import (
	"iter"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/gauge"
	"trimap/kernels"
	"trimap/lattice"
)

// The programs of a gauge.Dirac, in the order in which a schedule holds them.
const (
	factorProgram = iota
	invertProgram
	solveProgram
	programCount
)

// slotBytes is the size of a complex number in float64.
const slotBytes = 16

// schedule sorts the steps of the programs into levels. Those of one level do not depend on each other.
type schedule struct {
	*gauge.Dirac
	steps   []gauge.Step // their Start counts through the code of all programs
	levels  []int32      // where each starts in steps, and where the last ends
	seconds []float64    // that a block takes for each level
	// starts holds each program's first level, and then the number of levels.
	starts [programCount + 1]int
}

func (s *schedule) programs() [programCount]*gauge.Program {
	return [...]*gauge.Program{&s.Factor, &s.Invert, &s.Solve}
}

func newSchedule(g lattice.Gauge) *schedule {
	s := &schedule{Dirac: gauge.DiracOn(gauge.Torus{Size: g.Size, Time: g.Duration()}), levels: []int32{0}}
	offset := int32(0)
	for i, p := range s.programs() {
		for _, level := range p.Levels(s.Slots) {
			for _, step := range level {
				s.steps = append(s.steps, gauge.Step{Start: offset + step.Start, Inverts: step.Inverts})
			}
			s.levels = append(s.levels, int32(len(s.steps)))
			s.seconds = append(s.seconds, levelSeconds(p, level))
		}
		offset += int32(len(p.Code))
		s.starts[i+1] = len(s.seconds)
	}
	return s
}

// levelSeconds is about a block's time for a level. Its threads take a step each, and wait for the longest.
func levelSeconds(p *gauge.Program, level []gauge.Step) (seconds float64) {
	// These were fitted to the stand-in's clock at 16 × 16, with eight blocks on each multiprocessor.
	const perStep, perTerm = 2e-6, 0.45e-6
	for first, end := range pieces(len(level), threads) {
		terms := int32(0)
		for _, step := range level[first:end] {
			terms = max(terms, p.Code[step.Start])
		}
		seconds += perStep + perTerm*float64(terms)
	}
	return seconds
}

// measureSeconds is a block's time for the programs that measure one sample. It solves once for each spin.
func (s *schedule) measureSeconds() float64 {
	return floats.Sum(s.seconds) + floats.Sum(s.seconds[s.starts[solveProgram]:])
}

// diracBlocks is how many samples the device factorises at once.
func (b *backend) diracBlocks(d *gauge.Dirac) int {
	const (
		perMultiprocessor = 8 // since each mostly waits
		mostBytes         = 1 << 30
	)
	return min(perMultiprocessor*b.device.Multiprocessors, mostBytes/(slotBytes*d.Slots))
}

// fermions launches the kernels of src/gauge.cuh that are named dirac_*. A block takes one sample, whose slots stay
// in device memory from one launch to the next. A batch goes through in rounds of as many samples as there are blocks.
type fermions struct {
	*workspace
	theory                             lattice.Gauge
	blocks                             int
	dirac, values, code, levels, steps *buffer
	// factor, invert and solve are the launches of each program, as stretches of levels.
	factor, invert, solve []stretch
}

// diracLayout is Dirac of src/gauge.cuh.
type diracLayout struct {
	constants                                     [gauge.SlotPhases]float64
	slots, pivots, trace, pulls, source, solution int32
}

func newFermions(w *workspace, theory lattice.Gauge) *fermions {
	s := newSchedule(theory)
	f := &fermions{workspace: w, theory: theory, blocks: min(w.batch, w.diracBlocks(s.Dirac))}
	f.dirac = table(w, []diracLayout{
		{gauge.Constants(theory.Kappa), int32(s.Slots), s.Pivots, s.Trace, s.Pulls, s.Source, s.Solution},
	})
	f.values = w.array(f.blocks*s.Slots, slotBytes)
	f.code = table(w, slices.Concat(s.Factor.Code, s.Invert.Code, s.Solve.Code))
	f.levels, f.steps = table(w, s.levels), table(w, s.steps)
	launches := func(program int) []stretch {
		return w.stretches(s.starts[program], s.starts[program+1], func(level int) float64 { return s.seconds[level] })
	}
	f.factor, f.invert, f.solve = launches(factorProgram), launches(invertProgram), launches(solveProgram)
	return f
}

// round is the samples from first on that the blocks hold.
type round struct {
	*fermions
	links        *buffer
	first, count int
}

// rounds factorises D for one round after another, and yields each.
func (f *fermions) rounds(links kernels.Buffer) iter.Seq[round] {
	return func(yield func(round) bool) {
		for first, end := range pieces(f.batch, f.blocks) {
			r := round{f, links.(*buffer), first, end - first}
			r.call(diracLoad)
			r.run(f.factor)
			if !yield(r) {
				return
			}
		}
	}
}

// call launches a kernel whose parameters are the DIRAC_PARAMETERS and then args.
func (r round) call(k kernel, args ...arg) {
	size, time := r.theory.Size, r.theory.Duration()
	all := [maxArgs]arg{num(r.batch), r.links.at(r.first), num(size), num(time), r.dirac.at(0), r.values.at(0)}
	r.launch(k, r.count, 8*warps, append(all[:6], args...)...)
}

// own is the address of the round's first sample in an array [rows, batch].
func (r round) own(x kernels.Buffer) arg { return x.(*buffer).at(r.first) }

func (r round) run(program []stretch) {
	for _, levels := range program {
		r.call(diracRun, r.code.at(0), r.levels.at(0), r.steps.at(0), num(levels.first), num(levels.end))
	}
}

func (f *fermions) action(action, links kernels.Buffer) {
	for r := range f.rounds(links) {
		r.call(diracAction, r.own(action))
	}
}

func (f *fermions) force(grad, links kernels.Buffer, scale float64) {
	for r := range f.rounds(links) {
		r.run(f.invert)
		r.call(diracForce, r.own(grad), f64(scale))
	}
}

func (f *fermions) measure(raw, links kernels.Buffer) {
	for r := range f.rounds(links) {
		r.run(f.invert)
		r.call(diracMeasure, r.own(raw), f64(gauge.Tolerance))
		for spin := range 2 {
			r.call(diracSource, num(spin))
			r.run(f.solve)
			r.call(diracPion, r.own(raw), num(spin))
		}
	}
}
