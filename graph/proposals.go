package graph

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"trimap/internal/philox"
	"trimap/kernels"
)

// propose returns, on every rank, log w of count proposals from a map with these weights.
func (t *Trainer) propose(weights []float32, stream philox.Stream, first uint64, count int) ([]float64, error) {
	if err := t.held.Backend.Upload(t.candidate, weights); err != nil {
		return nil, err
	}
	logW := make([]float64, count)
	for at := t.share.first; at < count; at += t.options.Batch {
		d := kernels.Draw{Seed: t.options.Seed, Stream: stream, First: first + uint64(at), Scale: 1}
		mine, err := t.step.evaluate(t.candidate, d)
		if err != nil {
			return nil, err
		}
		copy(logW[at:], mine[:t.share.count])
	}
	err := t.group.Sum64(logW)
	for i, x := range logW {
		if !(x < math.MaxFloat64) {
			logW[i] = math.Inf(-1) // The sampler too gives no weight to a proposal that overflowed.
		}
	}
	return logW, err
}

// divergence is the estimator's measure of a map. It is always finite, so that JSON can hold it.
func (t *Trainer) divergence(logW []float64) float64 {
	if d := t.step.estimator.divergence(logW); d < math.MaxFloat64 {
		return d
	}
	return math.MaxFloat64
}

// spread is 1/ESS − 1, the variance of the weights over their mean's square, and its error.
type spread struct{ excess, err float64 }

func newSpread(logW []float64) spread {
	n := float64(len(logW))
	logMean := floats.LogSumExp(logW) - math.Log(n)
	w := make([]float64, len(logW))
	for i, x := range logW {
		w[i] = math.Exp(x - logMean)
	}
	square := floats.Dot(w, w) / n
	if !(square <= n) { // No proposal has any weight.
		return spread{n, 0}
	}
	// To first order, each proposal changes ⟨w²⟩/⟨w⟩² by this much.
	for i, x := range w {
		w[i] = x*x - 2*square*x
	}
	return spread{max(square-1, 0), stat.StdDev(w, nil) / math.Sqrt(n)}
}

func (s spread) ess() float64 { return 1 / (1 + s.excess) }
