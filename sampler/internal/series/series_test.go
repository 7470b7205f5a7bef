package series

import (
	"math"
	"math/rand/v2"
	"testing"

	"trimap/internal/theory"
)

// multiple is the mean of the first column, times a factor.
func multiple(factor float64) theory.Observable {
	return theory.Observable{Primaries: []int{0}, F: func(x []float64) (float64, []float64) {
		return factor * x[0], []float64{factor}
	}}
}

// x is a Gaussian chain with ρ(t) = ρᵗ far from zero, so its variance, a function
// of ⟨x⟩ and ⟨x²⟩, is 1 with ρ(t) = ρ²ᵗ. Binning must change neither that τ_int nor the error.
func TestBinningKeepsErrorsAndTau(t *testing.T) {
	const rows, chains, rho, offset = 300001, 3, 0.9, 1000
	variance := theory.Observable{Primaries: []int{0, 1}, F: func(x []float64) (float64, []float64) {
		return x[1] - x[0]*x[0], []float64{-2 * x[0], 1}
	}}
	doubled := multiple(2)
	for _, limit := range []int{rows, 50000, 3000} {
		rng := rand.New(rand.NewPCG(1, 1))
		table := New(chains, 2, rows, limit, []theory.Observable{variance})
		var x [chains]float64
		for i := range rows {
			c := i % chains
			x[c] = rho*x[c] + math.Sqrt(1-rho*rho)*rng.NormFloat64()
			table.Add(c, []float64{x[c] + offset, (x[c] + offset) * (x[c] + offset)})
		}
		if kept := chains * len(table.chains[0].bins) / 2; kept > limit+chains {
			t.Errorf("%d bins exceed the limit of %d", kept, limit)
		}
		for _, c := range []struct {
			o                   theory.Observable
			mean, variance, rho float64
		}{{doubled, 2 * offset, 4, rho}, {variance, 1, 2, rho * rho}} {
			e := table.Estimate(c.o)
			tau := (1 + c.rho) / (1 - c.rho) / 2
			err := math.Sqrt(2 * tau * c.variance / rows)
			if math.Abs(float64(e.Mean)-c.mean) > 4*err || math.Abs(float64(e.Error)/err-1) > 0.1 {
				t.Errorf("limit %d: %v, want %g ± %.2g", limit, e, c.mean, err)
			}
			if math.Abs(float64(e.TauInt)-tau) > 4*float64(e.TauIntError) {
				t.Errorf("limit %d: τ_int is %.2f ± %.2f, want %.2f", limit, e.TauInt, e.TauIntError, tau)
			}
		}
	}
}

// λ has the density 3λ² on (0, 1), so 1/λ² has the mean 3 and no variance.
func TestTheErrorOfAPoleCovers(t *testing.T) {
	const chains, rows = 400, 3000
	rng := rand.New(rand.NewPCG(1, 1))
	plain := multiple(1)
	pole := plain
	pole.Pole = true
	estimates := func(draw func() float64) (bare, widened Outcome) {
		table := New(1, 1, rows, rows/2, []theory.Observable{plain})
		for range rows {
			table.Add(0, []float64{draw()})
		}
		return table.Estimate(plain), table.Estimate(pole)
	}
	var covered [2]float64
	for range chains {
		bare, widened := estimates(func() float64 { return math.Pow(rng.Float64(), -2.0/3) })
		for i, e := range []Outcome{bare, widened} {
			if math.Abs(float64(e.Mean)-3) < 2*float64(e.Error) {
				covered[i] += 1.0 / chains
			}
		}
	}
	if covered[0] > 0.85 || covered[1] < 0.9 || covered[1] > 0.98 {
		t.Errorf("two errors cover %.2f of the chains, and %.2f without the allowance", covered[1], covered[0])
	}
	if bare, widened := estimates(rng.NormFloat64); widened.Error > 1.1*bare.Error {
		t.Errorf("a light tail widens the error from %v to %v", bare.Error, widened.Error)
	}
}
