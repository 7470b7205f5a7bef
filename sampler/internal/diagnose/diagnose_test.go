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

var flow = theory.Flow.Name

var columns = theories.Declare(tiny).Columns

func column(name string) int {
	return record.Measured + slices.IndexFunc(columns, func(c theory.Column) bool { return c.Name == name })
}

// synthetic accumulates a flawless chain after spoil has changed its rows.
func synthetic(spoil func(i int, row []float64, rng *rand.Rand)) *accumulator.Accumulator {
	const n = 20000
	rng := rand.New(rand.NewPCG(1, 1))
	request := record.Request{Theory: tiny, Method: flow, Samples: n, BurnIn: 2000, SaveConfigs: true}
	a := accumulator.New(record.New(request, 1))
	row := make([]float64, a.Record.Len())
	for i := range n {
		for j := range row {
			row[j] = 1 + 0.1*rng.NormFloat64()
		}
		row[record.Accepted] = 1
		row[record.Proposed] = rng.NormFloat64()
		spoil(i, row, rng)
		copy(a.Record.Proposal(row), a.Record.State(row))
		a.Add(0, row)
	}
	return a
}

// warningsOf gives those of a chain as one text.
func warningsOf(a *accumulator.Accumulator) string { return strings.Join(examine(a).Warnings, "\n") }

// covered gives a chain the coverage of a reference chain with so many samples, which found nothing.
func covered(a *accumulator.Accumulator, samples int) *record.Coverage {
	a.Record.CrossCheckSamples = samples
	allowance := make([]stats.Number, a.Record.Physics.NumPrimaries)
	a.Record.Coverage = &record.Coverage{Samples: samples, Allowance: allowance}
	return a.Record.Coverage
}

func TestEachWarningHasItsOwnCause(t *testing.T) {
	const logW = record.LogWeight
	phi2 := column(lattice.Phi2)
	for _, c := range []struct {
		words string
		spoil func(i int, row []float64, rng *rand.Rand)
	}{
		{"", func(int, []float64, *rand.Rand) {}},
		// A Pareto tail of k = 1 on weights that are constant to a percent.
		{"", func(_ int, row []float64, rng *rand.Rand) { row[logW] = math.Log1p(1e-6 / rng.Float64()) }},
		{"heavy-tailed", func(i int, row []float64, _ *rand.Rand) { row[logW] = math.Log1p(150 / float64(i+1)) }},
		{"low ESS", func(i int, row []float64, _ *rand.Rand) { row[logW] -= float64(10 * (i % 20)) }},
		{"no defined weight", func(i int, row []float64, _ *rand.Rand) { row[logW] += 0 / float64(i) }},
		{"one well better", func(_ int, row []float64, _ *rand.Rand) { row[logW] += 0.1 * row[record.Proposed] }},
		{"run of rejections", func(i int, row []float64, _ *rand.Rand) {
			row[record.Accepted] = float64(min(i/300, 1))
		}},
		{"virial is", func(_ int, row []float64, _ *rand.Rand) { row[column(lattice.Virial)] += 0.005 }},
		{"rare events", func(i int, row []float64, _ *rand.Rand) { row[phi2] += float64(100 * (i / 19997)) }},
	} {
		r := examine(synthetic(c.spoil))
		// A long τ_int is also long for the burn-in.
		others := slices.DeleteFunc(r.Findings, func(w string) bool { return strings.Contains(w, "the burn-in of") })
		if want := min(len(c.words), 1); len(others) != want || (want == 1 && !strings.Contains(others[0], c.words)) {
			t.Errorf("want %q alone, got %q (k = %.2f)", c.words, r.Warnings, r.ParetoK)
		}
	}
}

// The same shift is noise when it rests on one configuration, and a bias on many.
func TestShiftNeedsSupport(t *testing.T) {
	for missed, want := range map[float64]bool{1: false, 40: true} {
		chain := synthetic(func(i int, row []float64, _ *rand.Rand) {
			row[record.LogWeight] -= float64(10 * min(i%5, 1))
		})
		c := covered(chain, 8000)
		c.Missed = stats.Estimate{Mean: stats.Number(missed / 8000), TauInt: 0.5}
		c.Shifts = map[string]stats.Number{lattice.Binder: -3 * chain.Bare()[lattice.Binder].Error}
		if warnings := warningsOf(chain); strings.Contains(warnings, "would change binder") != want {
			t.Errorf("%g configurations: %q", missed, warnings)
		}
	}
}
