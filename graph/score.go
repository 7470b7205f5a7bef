package graph

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gorgonia.org/gorgonia"

	"trimap/internal/draw"
	"trimap/internal/theory"
	"trimap/kernels"
	"trimap/kernels/physics"
)

// score estimates the gradient of a map whose φ jumps as the weights change, so that no gradient
// passes through φ. It uses the score, ∇ log q at fixed φ. With δ = log w less its typical value,
// a step raises q where δ > 0 and lowers it where δ < 0:
//
//	gradient = −mean of δ ∇ log q(φ).
//
// That is the gradient of the reverse KL divergence, and also that of half the variance of log w on
// fixed samples. The second reading holds wherever the samples come from. So they may come from a
// density q̃ that has a floor under it, and that visits rare wells more often than q does. Like the
// path gradient, this one vanishes for every sample once the map is perfect. That stays true if any
// other rising function takes the place of δ, and the shape chooses one.
type score struct {
	stages
	scorer kernels.Scorer
	shape  shape

	lifts   []float64 // [batch]
	factors []float32 // [batch]
}

func newScore(s stages, scorer kernels.Scorer, training theory.Training) score {
	e := score{s, scorer, seeking, make([]float64, s.batch), make([]float32, s.batch)}
	if training.HeavyTailed {
		e.shape = covering
	}
	return e
}

func (s score) loss(request, weights *gorgonia.Node) *gorgonia.Node {
	fields := s.fields(request, weights)
	action := s.action(fields)
	density := fused(f64("log density", s.held.Alloc64(s.batch), s.batch), s.logDensity, weights, fields)
	loss := fused(f64("loss", make([]float64, s.batch)), s.weigh, density, fields, action)

	differentiate(loss, func(seed *gorgonia.Node) *gorgonia.Node {
		return fused(f32("factors", s.held.Alloc(s.batch), s.batch), s.pull, loss, request, seed)
	})
	differentiate(density, func(factors *gorgonia.Node) *gorgonia.Node {
		return fused(s.gradient("density gradient"), s.backward, weights, fields, factors)
	})
	return loss
}

// logDensity gives log q(φ) by its distance below log q̃(φ), which the fields carry already.
func (s score) logDensity(lifts *kernels.Buffer, _ inputs) error {
	s.scorer.Lifts(*lifts)
	return nil
}

// weigh fills the totals, and sets logW to −S − log q of each sample, on the host.
func (s score) weigh(logW *[]float64, in inputs) error {
	lifts, fields, action := read[kernels.Buffer](in[0]), read[draw.Fields](in[1]), read[*physics.Batch](in[2])
	action.Loss(s.totals, fields.LogDet, fields.LogP)
	if err := s.mapped.Weigh(*logW, fields, action); err != nil {
		return err
	}
	err := s.held.Backend.Download64(s.lifts, lifts)
	floats.Add(*logW, s.lifts)
	return err
}

// pull sets the factors, ∂loss/∂log q of each sample. They depend on the samples of all ranks.
func (s score) pull(factors *kernels.Buffer, in inputs) error {
	logW, seed := read[[]float64](in[0]), readSeed(in[2])
	all, err := read[request](in[1]).share.pool(logW)
	if err != nil {
		return err
	}
	slices.Sort(all)
	pull, unit := s.shape(all)
	mean := 0.0
	for _, x := range all {
		mean += pull(x) / float64(len(all))
	}
	for i, x := range logW {
		s.factors[i] = float32(seed * (mean - pull(x)) / float64(s.wholeBatch) / unit)
	}
	return s.held.Backend.Upload(*factors, s.factors)
}

func (s score) backward(gradient *kernels.Buffer, in inputs) error {
	weights, fields, factors := read[kernels.Buffer](in[0]), read[draw.Fields](in[1]), read[kernels.Buffer](in[2])
	s.scorer.Score(*gradient, factors, weights, fields.Phi)
	return nil
}

// divergence is 2 (log⟨w⟩ − 2 log⟨√w⟩). For Gaussian log w it equals the Kullback-Leibler divergence,
// but it is not swayed by the tiny weights of the proposals that come from the floor.
func (score) divergence(logW []float64) float64 {
	return 2 * (floats.LogSumExp(logW) - 2*logSumOfPowers(logW, 0.5) + math.Log(float64(len(logW))))
}

// logSumOfPowers is log Σ w^power.
func logSumOfPowers(logW []float64, power float64) float64 {
	return floats.LogSumExp(floats.ScaleTo(make([]float64, len(logW)), power, logW))
}

// A shape takes the sorted log w of a batch. It returns how hard a sample pulls on q, and the unit of that.
type shape func(all []float64) (pull func(logW float64) float64, unit float64)

// seeking is δ itself. It is cut off at twice the interquartile range and one more, so that one stray
// sample does not drown the others.
func seeking(all []float64) (func(float64) float64, float64) {
	median := all[len(all)/2]
	limit := 2*(all[len(all)*3/4]-all[len(all)/4]) + 1
	return func(x float64) float64 { return min(max(x-median, -limit), limit) }, limit
}

// covering is a power of w. It suits a weight that has zeros which no map can follow, as a determinant has.
// The reverse divergence would avoid all that lies near them, whole sectors included, and leave huge
// weights there.
func covering(all []float64) (func(float64) float64, float64) {
	const (
		// power lies between 1, which gives the gradient of the forward KL divergence, and 2, that of 1/ESS.
		power = 1.4
		// largestExcess caps log w above the centre, so that one sample does not drown the others.
		largestExcess = 2
		// lowTail is the size of a term that tells apart the samples whose w is next to nothing.
		lowTail = 0.2
	)
	centre := (logSumOfPowers(all, power) - math.Log(float64(len(all)))) / power
	return func(x float64) float64 {
		return math.Exp(power*min(x-centre, largestExcess))/power - lowTail*math.Log1p(max(centre-x, 0))
	}, 1
}
