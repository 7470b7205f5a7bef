// Package scan owns a scan of one coupling over several sizes. It trains maps at a few values,
// the anchors, and reweights their proposals to all the others. docs/scan.md has the method.
//
// Ranks take whole anchors, and then blocks of proposals, so their number changes no result.
package scan

import (
	"context"
	"errors"
	"io"
	"math"
	"slices"
	"strconv"
	"syscall"

	"trimap/comm"
	"trimap/internal/fault"
	"trimap/internal/jobs/stages"
	"trimap/internal/progress"
	"trimap/internal/split"
	"trimap/internal/theories"
	"trimap/kernels"
	"trimap/lattice"
	"trimap/sampler/stats"
)

const (
	// fewestValues is the least length of a curve. It passes through the points that were asked for.
	fewestValues = 129
	maxPoints    = 2001
	// fewestSamples gives each block of the jackknife a few.
	fewestSamples, mostSamples = 8 * blocks, 2_000_000_000
)

// Scan is a command's settings.
type Scan struct {
	// Theory gives all but the size and the coupling that varies.
	Theory   lattice.Theory
	Vary     string
	From, To float64
	Points   int
	Sizes    []int
	// Samples are drawn at each anchor.
	Samples int
	Seed    uint64

	Group   comm.Group
	Backend kernels.Backend
	Threads int
	Log     io.Writer
	// Dir is the scan's folder, which every rank can write. If it is "", the scan has one rank and writes nothing.
	Dir string
	// Deciding holds the settings that decide the result, by flag. Each file of saved work records them.
	Deciding map[string]string
	// Job returns the run of an anchor, for one rank alone. It is to continue whatever the
	// folder holds. start is the folder of a neighbour whose map it may start from, or "".
	Job func(t lattice.Theory, seed uint64, dir, start string) (*stages.Job, error)

	values []float64
	// every is the number of values from one point to the next.
	every int
}

// coupling is the one that varies, at one size.
func (s *Scan) coupling(size int) lattice.Coupling {
	all := s.Theory.With("size", size).Couplings()
	return all[slices.IndexFunc(all, func(c lattice.Coupling) bool { return c.Name == s.Vary })]
}

// CheckCoupling refuses a name that is not one of the action's couplings. typed is the whole value of --vary.
func CheckCoupling(t lattice.Theory, name, typed string) error {
	if _, exists := theories.Spelling(t.Action); !exists {
		return t.Validate()
	}
	var names []string
	for _, c := range t.Couplings() {
		names = append(names, c.Name)
	}
	if !slices.Contains(names, name) {
		return fault.Flag("vary", typed, "must name a coupling of --action %s: %s", t.Action, fault.OneOf(names))
	}
	return nil
}

// At is the theory at a size and a value.
func (s *Scan) At(size int, value float64) lattice.Theory {
	return s.coupling(size).At(value).Reduced()
}

// Remeasured reports whether each value costs a measurement of its own, as each κ costs a determinant.
// The curves then hold the points alone.
func (s *Scan) Remeasured() bool {
	return slices.ContainsFunc([]float64{s.From, (s.From + s.To) / 2, s.To}, func(value float64) bool {
		t := s.At(s.Sizes[0], value)
		if t.Validate() != nil {
			return false
		}
		d := theories.Declare(t)
		return d.Coupled == nil || d.Remeasured == s.Vary
	})
}

// Validate refuses settings outside their limits, and a range that leaves the valid theories.
// Vary must have passed CheckCoupling. It sorts the sizes.
func (s *Scan) Validate() error {
	slices.Sort(s.Sizes)
	switch {
	case s.Points < 2 || s.Points > maxPoints:
		return fault.Flag("points", s.Points, "must be from 2 to %d", maxPoints)
	case s.Samples < fewestSamples || s.Samples > mostSamples:
		return fault.Flag("samples", s.Samples, "must be from %d to %d for a scan", fewestSamples, mostSamples)
	case !stats.Number(s.To - s.From).Known():
		return fault.Input("--vary %s=%v:%v: the two ends must be finite", s.Vary, s.From, s.To)
	case len(slices.Compact(slices.Clone(s.Sizes))) < len(s.Sizes):
		return fault.Input("--sizes names a size twice")
	case len(s.Sizes) > 1 && s.At(s.Sizes[0], s.From).Lattice() == s.At(s.Sizes[1], s.From).Lattice():
		return fault.Input("--sizes changes nothing, since --time is the only extent in one dimension: " +
			"leave --time out")
	}
	s.every = split.CeilDiv(fewestValues-1, s.Points-1)
	if s.Remeasured() {
		s.every = 1
	}
	n := s.every * (s.Points - 1)
	// Rounding gives 0.33 and 0 where arithmetic would be an ulp off.
	places := 13 - int(math.Ceil(math.Log10(max(math.Abs(s.From), math.Abs(s.To), 1e-200))))
	s.values = nil
	for i := range n + 1 {
		exact := s.From + (s.To-s.From)*float64(i)/float64(n)
		value, _ := strconv.ParseFloat(strconv.FormatFloat(exact, 'f', max(places, 0), 64), 64)
		s.values = append(s.values, value+0) // Adding 0 turns −0 into 0.
	}
	s.values[0], s.values[n] = s.From, s.To
	if len(slices.Compact(slices.Clone(s.values))) <= n {
		return fault.Input("--vary %s=%v:%v: the two ends must differ, and by more than their last digits",
			s.Vary, s.From, s.To)
	}
	for _, size := range s.Sizes {
		// The ends come first, so that a message quotes what the user wrote.
		for _, value := range append([]float64{s.From, s.To}, s.values...) {
			if err := s.At(size, value).Validate(); err != nil {
				return fault.Input("at size %d and %s = %v: %w", size, s.Vary, value, err)
			}
		}
	}
	return nil
}

// agree is comm.Agree, or stages.ErrInterrupted if the context of any rank has ended. A
// file that could not be written comes first, because the work is then not saved.
func (s *Scan) agree(ctx context.Context, err error) error {
	const stopped, unsaved = 0, 1
	votes, failure := comm.Any(s.Group, ctx.Err() != nil, errors.As(err, new(syscall.Errno)))
	switch {
	case failure != nil:
		return failure
	case votes[stopped] && !votes[unsaved]:
		return stages.ErrInterrupted
	case votes[unsaved] && !errors.As(err, new(syscall.Errno)):
		err = nil // another rank has the cause
	}
	return comm.Agree(s.Group, err)
}

// Run does what is left of a valid scan. Every rank calls it, and gets the same result.
func (s *Scan) Run(ctx context.Context) (*Result, error) {
	anchors, err := s.anchor(ctx)
	if err != nil {
		return nil, err
	}
	var curves []*curve
	for _, size := range s.Sizes {
		own := ofSize(anchors, size)
		targets := s.targets(size)
		sums, err := s.reweight(ctx, own, targets)
		if err != nil {
			return nil, err
		}
		progress.Announce(s.Log, "estimating the errors at L = %d", size)
		curves = append(curves, s.newCurve(own, targets, sums))
	}
	return s.result(anchors, curves), nil
}
