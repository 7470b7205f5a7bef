package u1

import (
	"iter"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/theories/u1/gauge"
	"trimap/internal/theory/gpu"
	"trimap/kernels"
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

func newSchedule(torus gauge.Torus) *schedule {
	s := &schedule{Dirac: gauge.DiracOn(torus), levels: []int32{0}}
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
	for first, end := range gpu.Pieces(len(level), gpu.Threads) {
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
func diracBlocks(d *gauge.Dirac, multiprocessors int) int {
	const (
		perMultiprocessor = 8 // since each mostly waits
		mostBytes         = 1 << 30
	)
	return min(perMultiprocessor*multiprocessors, mostBytes/(slotBytes*d.Slots))
}

// fermions launches the kernels of kernels.cu that are named dirac_*. A block takes one sample, whose slots stay
// in device memory from one launch to the next. A batch goes through in rounds of as many samples as there are blocks.
type fermions struct {
	*launches
	blocks                             int
	dirac, values, code, levels, steps gpu.Arg
	// factor, invert and solve are the launches of each program, as stretches of levels.
	factor, invert, solve []gpu.Stretch
}

// diracLayout is Dirac of kernels.cu.
type diracLayout struct {
	constants                                     [gauge.SlotPhases]float64
	slots, pivots, trace, pulls, source, solution int32
}

func newFermions(l *launches) *fermions {
	s := newSchedule(l.theory.torus())
	f := &fermions{launches: l, blocks: min(l.batch, diracBlocks(s.Dirac, l.Multiprocessors()))}
	f.dirac = gpu.Table(l, []diracLayout{
		{gauge.Constants(l.theory.Kappa), int32(s.Slots), s.Pivots, s.Trace, s.Pulls, s.Source, s.Solution},
	})
	f.values = l.At(l.Array(f.blocks*s.Slots, slotBytes, nil), 0)
	f.code = gpu.Table(l, slices.Concat(s.Factor.Code, s.Invert.Code, s.Solve.Code))
	f.levels = gpu.Table(l, s.levels)
	f.steps = gpu.Table(l, s.steps)
	seconds := func(level int) float64 { return s.seconds[level] }
	cut := func(program int) []gpu.Stretch {
		return gpu.Stretches(s.starts[program], s.starts[program+1], l.LaunchSeconds(), seconds)
	}
	f.factor, f.invert, f.solve = cut(factorProgram), cut(invertProgram), cut(solveProgram)
	return f
}

// round is the samples from first on that the blocks hold.
type round struct {
	*fermions
	links        kernels.Buffer
	first, count int
}

// rounds factorises D for one round after another, and yields each.
func (f *fermions) rounds(links kernels.Buffer) iter.Seq[round] {
	return func(yield func(round) bool) {
		for first, end := range gpu.Pieces(f.batch, f.blocks) {
			r := round{f, links, first, end - first}
			r.call("dirac_load")
			r.run(f.factor)
			if !yield(r) {
				return
			}
		}
	}
}

// call launches a kernel whose parameters are the DIRAC_PARAMETERS and then args.
func (r round) call(kernel string, args ...gpu.Arg) {
	first := []gpu.Arg{gpu.Int(r.batch), r.own(r.links), r.size, r.time, r.dirac, r.values}
	r.Launch(kernel, r.count, 8*gpu.Warps, append(first, args...)...)
}

// own is the address of the round's first sample in an array [rows, batch].
func (r round) own(x kernels.Buffer) gpu.Arg { return r.At(x, r.first) }

func (r round) run(program []gpu.Stretch) {
	for _, levels := range program {
		r.call("dirac_run", r.code, r.levels, r.steps, gpu.Int(levels.First), gpu.Int(levels.End))
	}
}

func (f *fermions) action(action, links kernels.Buffer) {
	for r := range f.rounds(links) {
		r.call("dirac_action", r.own(action))
	}
}

func (f *fermions) force(grad, links kernels.Buffer, scale float64) {
	for r := range f.rounds(links) {
		r.run(f.invert)
		r.call("dirac_force", r.own(grad), gpu.Double(scale))
	}
}

func (f *fermions) measure(raw, links kernels.Buffer) {
	for r := range f.rounds(links) {
		r.run(f.invert)
		r.call("dirac_measure", r.own(raw), gpu.Double(gauge.Tolerance))
		for spin := range 2 {
			r.call("dirac_source", gpu.Int(spin))
			r.run(f.solve)
			r.call("dirac_pion", r.own(raw), gpu.Int(spin))
		}
	}
}
