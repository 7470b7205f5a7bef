package stats

import (
	"math"
	"math/rand/v2"
	"testing"
)

// Log-normal weights have ESS = exp(−σ²) and log⟨w⟩ = μ + σ²/2.
func TestLogNormalWeights(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	const n, mu, sigma = 200000, -5000, 0.6
	var w Weights
	for range n {
		w.Add(mu + sigma*rng.NormFloat64())
	}
	if want := math.Exp(-sigma * sigma); math.Abs(w.ESS()-want) > 0.01 {
		t.Errorf("ESS %g, want %g", w.ESS(), want)
	}
	logZ, err := w.LogMean(), math.Sqrt(math.Expm1(sigma*sigma)/n)
	if math.Abs(float64(logZ.Mean)-mu-sigma*sigma/2) > 4*err || math.Abs(float64(logZ.Error)/err-1) > 0.03 {
		t.Errorf("log mean %v, want %g ± %g", logZ, mu+sigma*sigma/2, err)
	}
}

func TestZeroWeightsCount(t *testing.T) {
	var w Weights
	for _, logW := range []float64{math.Inf(-1), math.NaN(), 2, 2} {
		w.Add(logW)
	}
	offset := float64(w.LogMean().Mean) - 2 + math.Ln2
	if w.ESS() != 0.5 || w.Largest() != 2 || math.Abs(offset) > 1e-15 || !math.IsNaN(w.ParetoK()) {
		t.Errorf("ESS %g, largest %g, log mean %v, k %g", w.ESS(), w.Largest(), w.LogMean(), w.ParetoK())
	}
}

// u^−k is Pareto with shape k, and 1 − u has a bounded tail of shape −1.
func TestParetoK(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for _, k := range []float64{-1, 0.2, 0.7, 1.5} {
		var w Weights
		for range 500000 {
			u := rng.Float64()
			if k < 0 {
				w.Add(math.Log1p(-u))
			} else {
				w.Add(-k * math.Log(u))
			}
		}
		// The estimate's error is about (1 + k)/√m, with m = 3√n = 2121.
		if got := w.ParetoK(); math.Abs(got-k) > 4*max(1+k, 1)/46 || len(w.tail) > 2*maxTail {
			t.Errorf("k = %g from %d kept weights, want %g", got, len(w.tail), k)
		}
	}
}
