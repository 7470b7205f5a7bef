package stats

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// autoregressive is a stationary chain of mean 0, variance 1 and the given τ_int.
func autoregressive(rng *rand.Rand, n int, tau float64) []float64 {
	rho := (2*tau - 1) / (2*tau + 1)
	chain, x := make([]float64, n), rng.NormFloat64()
	for i := range chain {
		x = rho*x + math.Sqrt(1-rho*rho)*rng.NormFloat64()
		chain[i] = x
	}
	return chain
}

func TestGammaFindsKnownTau(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	const n = 400000
	for _, tau := range []float64{0.5, 3, 120} {
		e, acf := Gamma(autoregressive(rng, n, tau))
		// δτ/τ = 2√(W/n), and the window W closes before τ ln(10 n).
		widest := 2 * math.Sqrt(tau*math.Log(10*n)/n)
		if math.Abs(float64(e.TauInt)-tau) > 4*float64(e.TauIntError) || float64(e.TauIntError/e.TauInt) > widest {
			t.Errorf("τ_int = %v ± %v, want %g", e.TauInt, e.TauIntError, tau)
		}
		if want := math.Sqrt(2 * tau / n); math.Abs(float64(e.Error)/want-1) > 0.15 {
			t.Errorf("τ = %g: error %v, want %g", tau, e.Error, want)
		}
		rho := (2*tau - 1) / (2*tau + 1)
		if acf.Rho[0] != 1 || math.Abs(acf.Rho[1]-rho) > 0.01 || acf.Window >= len(acf.Rho) {
			t.Errorf("τ = %g: ρ starts %v with window %d, want ρ(1) = %g", tau, acf.Rho[:2], acf.Window, rho)
		}
	}
}

func TestTransformEqualsPlainSums(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	long, short := autoregressive(rng, 3*directLags, 50), autoregressive(rng, directLags+99, 50)
	g := autocovariance{deltas: [][]float64{long, short}, longest: 3 * directLags}
	for lag := range 3 * directLags / 2 {
		sum, pairs := 0.0, 0.0
		for _, d := range g.deltas {
			for i := lag; i < len(d); i++ {
				sum, pairs = sum+d[i]*d[i-lag], pairs+1
			}
		}
		if got := g.at(lag); math.Abs(got-sum/pairs) > 1e-12 {
			t.Fatalf("Γ(%d) = %g, want %g", lag, got, sum/pairs)
		}
	}
}

// Chains may be far shorter than τ_int when there are many of them.
func TestManyChainsAreCalibrated(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	const trials = 600
	for _, length := range []int{1, 12, 100, 500} {
		within := 0.0
		for range trials {
			chains := make([][]float64, 16)
			for i := range chains {
				chains[i] = autoregressive(rng, length, 20)
			}
			if e, _ := Gamma(chains...); math.Abs(float64(e.Mean)) < float64(e.Error) {
				within += 1.0 / trials
			}
		}
		if math.Abs(within-0.68) > 0.07 {
			t.Errorf("chains of %d: %.2f within one error", length, within)
		}
	}
}

func TestChainsInSeparateSectorsWidenTheError(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	chains := make([][]float64, 16)
	for i := range chains {
		chains[i] = autoregressive(rng, 5000, 0.5)
		floats.AddConst(0.05*float64(1-i%2*2), chains[i])
	}
	if e, _ := Gamma(chains...); float64(e.Error) < 0.8*0.05/4 {
		t.Errorf("error %v hides chains that lie ±0.05 apart", e.Error)
	}
}

func TestNoErrorWithoutEvidence(t *testing.T) {
	for _, chain := range [][]float64{nil, {1}, {1, 2, 3}, slices.Repeat([]float64{0.1}, 1000), {1, 2, 3, math.NaN()}} {
		if e, _ := Gamma(chain); e.Error.Known() || e.TauInt.Known() {
			t.Errorf("%d samples gave %+v", len(chain), e)
		}
	}
}

func TestBootstrapWidth(t *testing.T) {
	x := autoregressive(rand.New(rand.NewPCG(5, 5)), 2500, 0.5)
	low, high := Bootstrap([][]float64{x}, func(m []float64) float64 { return 3 * m[0] }, 1000, 1)
	mean := 3 * floats.Sum(x) / 2500
	if math.Abs((high-low)/2/(3.0/50)-1) > 0.12 || math.Abs((high+low)/2-mean) > 0.01 {
		t.Errorf("interval [%g, %g], want %g ± 0.06", low, high, mean)
	}
}
