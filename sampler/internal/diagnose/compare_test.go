package diagnose

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"trimap/internal/cases"
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/record"
	"trimap/sampler/stats"
)

// charges accumulates independent samples of a gauge field, of which a share has |Q| = 1.
func charges(share float64) *accumulator.Accumulator {
	const n = 20000
	theory := lattice.Theory{Action: lattice.U1, Dim: 2, Size: 2, Beta: 1}
	rng := rand.New(rand.NewPCG(1, 1))
	a := accumulator.New(record.New(record.Request{Theory: theory, Method: flow, Samples: n}, 1))
	row := make([]float64, a.Record.Len())
	for range n {
		state := a.Record.State(row)
		for j := range state {
			state[j] = 1 + 0.1*rng.NormFloat64()
		}
		row[a.Record.Order()] = 0
		if rng.Float64() < share {
			row[a.Record.Order()] = 1
		}
		copy(a.Record.Proposal(row), state)
		a.Add(0, row)
	}
	return a
}

func TestTheComparisonNeverPassesWithoutChecking(t *testing.T) {
	cases.Need(t, lattice.U1)
	const samples, chi = 1600, lattice.TopologicalSusceptibility
	nan := stats.Number(math.NaN())
	frozen := &stats.Estimate{TauInt: nan}
	for name, c := range map[string]struct {
		share     float64
		reference *stats.Estimate // of χ, which is a quarter of the share
		worst     string
		untested  bool
	}{
		"agreeing":             {0.4, &stats.Estimate{Mean: 0.102, Error: 0.004, TauInt: 1}, "", false},
		"another Q²":           {0.4, &stats.Estimate{Mean: 0.14, Error: 0.004, TauInt: 1}, chi, false},
		"slow":                 {0.4, &stats.Estimate{Mean: 0.1, Error: 0.04, TauInt: 100}, "", true},
		"left out":             {0.4, nil, "", true},
		"frozen":               {0.4, frozen, "", true},
		"rightly constant":     {0.0005, frozen, "", false},
		"low on a few charges": {0.005, &stats.Estimate{Mean: 0.00016, Error: 0.00016, TauInt: 0.5}, "", false},
	} {
		own := charges(c.share)
		reference := own.Summary().Observables
		delete(reference, chi)
		if c.reference != nil {
			reference[chi] = *c.reference
		}
		worst, untested := compare(own, reference, samples)
		if worst != c.worst || slices.Contains(untested, chi) != c.untested {
			t.Errorf("%s: they disagree on %q, and %q are untested", name, worst, untested)
		}
		own.Record.CrossCheck = reference
		covered(own, samples)
		warnings := warningsOf(own)
		saysUntested, saysWorst := strings.Contains(warnings, "not test "+chi), strings.Contains(warnings, chi+" is")
		if saysUntested != c.untested || saysWorst != (c.worst != "") {
			t.Errorf("%s: the warnings are %q", name, warnings)
		}
	}
}

// The long waves of this light field give φ² a τ_int of about 12, and the usual reference chain has 256 steps.
func TestASlowReferenceChainRunsOn(t *testing.T) {
	theory := lattice.Theory{Action: lattice.Standard, Dim: 1, Size: 2048, Mass2: 0.001}
	own := accumulator.New(record.New(record.Request{Theory: theory, Method: flow, Samples: 1, Seed: 1}, 1))
	own.Add(0, make([]float64, own.Record.Len()))
	if err := CrossCheck(t.Context(), own, nil, 0); err != nil {
		t.Fatal(err)
	}
	samples := own.Record.Coverage.Samples
	_, untested := compare(own, own.Record.CrossCheck, samples)
	if untested != nil || samples <= crossCheckSamples(own.Record) {
		t.Errorf("after %d samples, %q are untested", samples, untested)
	}

	// A stored chain whose short reference chain left an observable out is checked again, by a longer one.
	delete(own.Record.CrossCheck, lattice.Phi2)
	stored := covered(own, crossCheckSamples(own.Record))
	warnings := strings.Join(Review(own).Warnings, "\n")
	if strings.Contains(warnings, "could not test") || lacksComparison(own.Record) || own.Record.Coverage != stored {
		t.Errorf("the second check had %d samples, and the warnings are %q", own.Record.CrossCheckSamples, warnings)
	}
}

func TestTheAllowanceDoesNotLoosenTheIdentity(t *testing.T) {
	chain := synthetic(func(_ int, row []float64, _ *rand.Rand) { row[column(lattice.Virial)] += 0.005 })
	unseen := slices.Repeat([]stats.Number{0.1}, chain.Record.Physics.NumPrimaries)
	chain.Record.Coverage = &record.Coverage{Samples: 1000, Allowance: unseen}
	r := examine(chain)
	v := r.Observables[lattice.Virial]
	warnings := strings.Join(r.Warnings, "\n")
	if v.Error < 10*v.Statistical || !strings.Contains(warnings, "virial is") || !r.MapAtFault {
		t.Errorf("the virial is %+v, and the warnings are %q", v, warnings)
	}
}

func TestNoWarningAdvisesTheMapInUse(t *testing.T) {
	for _, name := range []string{model.Multiscale, model.Paper, ""} {
		chain := synthetic(func(i int, row []float64, _ *rand.Rand) {
			row[record.LogWeight] -= float64(10 * (i % 20))
		})
		chain.Record.Map = name
		warnings := warningsOf(chain)
		advised := strings.Contains(warnings, "--map multiscale")
		if !strings.Contains(warnings, "low ESS") || advised != (name == model.Paper) {
			t.Errorf("%s: the warnings are %q", name, warnings)
		}
	}
}
