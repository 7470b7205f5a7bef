package diagnose

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/lattice"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/record"
	"trimap/sampler/stats"
)

var tiny = lattice.Theory{Action: lattice.Standard, Dim: 2, Size: 2, Mass2: -1, Lambda: 6}

var columns = theories.Declare(tiny).Columns

func column(name string) int {
	return record.Measured + slices.IndexFunc(columns, func(c theory.Column) bool { return c.Name == name })
}

// synthetic tallies a flawless chain after spoil has changed its rows.
func synthetic(spoil func(i int, row []float64, rng *rand.Rand)) *accumulator.Accumulator {
	const n = 20000
	rng := rand.New(rand.NewPCG(1, 1))
	t := accumulator.New(record.New(record.Request{Theory: tiny, Method: record.IMH, Samples: n, BurnIn: 2000, SaveConfigs: true}, 1))
	row := make([]float64, t.Record.Len())
	for i := range n {
		for j := range row {
			row[j] = 1 + 0.1*rng.NormFloat64()
		}
		row[record.Accepted], row[record.Proposed] = 1, rng.NormFloat64()
		spoil(i, row, rng)
		copy(t.Record.Proposal(row), t.Record.State(row))
		t.Add(0, row)
	}
	return t
}

func TestEachWarningHasItsOwnCause(t *testing.T) {
	for _, c := range []struct {
		words string
		spoil func(i int, row []float64, rng *rand.Rand)
	}{
		{"", func(int, []float64, *rand.Rand) {}},
		// A Pareto tail of k = 1 on weights that are constant to a percent.
		{"", func(_ int, row []float64, rng *rand.Rand) { row[record.LogWeight] = math.Log1p(1e-6 / rng.Float64()) }},
		{"heavy-tailed", func(i int, row []float64, _ *rand.Rand) { row[record.LogWeight] = math.Log1p(150 / float64(i+1)) }},
		{"low ESS", func(i int, row []float64, _ *rand.Rand) { row[record.LogWeight] -= float64(10 * (i % 20)) }},
		{"no defined weight", func(i int, row []float64, _ *rand.Rand) { row[record.LogWeight] += 0 / float64(i) }},
		{"one well better", func(_ int, row []float64, _ *rand.Rand) { row[record.LogWeight] += 0.1 * row[record.Proposed] }},
		{"run of rejections", func(i int, row []float64, _ *rand.Rand) { row[record.Accepted] = float64(min(i/300, 1)) }},
		{"virial is", func(_ int, row []float64, _ *rand.Rand) { row[column(lattice.Virial)] += 0.005 }},
		{"rare events", func(i int, row []float64, _ *rand.Rand) { row[column(lattice.Phi2)] += float64(100 * (i / 19997)) }},
	} {
		chain := synthetic(c.spoil)
		s := chain.Summary()
		warnings := Warnings(chain, s)
		// A long τ_int is also long for the burn-in.
		others := slices.DeleteFunc(slices.Clone(warnings), func(w string) bool { return strings.Contains(w, "the burn-in of") })
		if want := min(len(c.words), 1); len(others) != want || (want == 1 && !strings.Contains(others[0], c.words)) {
			t.Errorf("want %q alone, got %q (k = %.2f)", c.words, warnings, s.ParetoK)
		}
	}
}

// The same shift is noise when it rests on one configuration, and a bias on many.
func TestShiftNeedsSupport(t *testing.T) {
	for missed, want := range map[float64]bool{1: false, 40: true} {
		chain := synthetic(func(i int, row []float64, _ *rand.Rand) { row[record.LogWeight] -= float64(10 * min(i%5, 1)) })
		r := chain.Summary()
		shift := map[string]stats.Number{lattice.Binder: -3 * r.Observables[lattice.Binder].Error}
		chain.Record.Coverage = &record.Coverage{Samples: 8000, Missed: stats.Estimate{Mean: stats.Number(missed / 8000), TauInt: 0.5}, Shifts: shift, Allowance: make([]stats.Number, chain.Record.Physics.NumPrimaries)}
		if warnings := strings.Join(Warnings(chain, r), "\n"); strings.Contains(warnings, "would change binder") != want {
			t.Errorf("%g configurations: %q", missed, warnings)
		}
	}
}
