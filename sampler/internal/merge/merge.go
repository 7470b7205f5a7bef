// Package merge owns the combination of independent chains of one theory into one result.
//
// An observable is taken at the weighted mean of the chains' primaries, so that many
// short chains leave no bias of order 1/length. Its error adds up the chains' errors
// of the same linear combination. Only one chain is in memory at a time.
package merge

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/files"
	"trimap/sampler/internal/record"
	"trimap/sampler/internal/series"
	"trimap/sampler/stats"
)

// part is what is kept of one chain. Its slices follow Declaration.All.
type part struct {
	dir     string
	record  *record.Record
	summary *accumulator.Summary
	opening record.Opening
	logMean float64 // of the importance weights, or NaN
	means   [][]float64
	taus    []float64
	// linear are its estimates of the observables, made linear at the common means.
	linear []series.Outcome
}

// Chains merges the chains in some folders. The record describes the whole, and
// the plots are those of the longest chain.
func Chains(dirs []string) (*record.Record, *accumulator.Summary, error) {
	parts, err := read(dirs)
	if err != nil {
		return nil, nil, err
	}
	parts, leftOut := withErrors(parts)
	d := theories.Declare(parts[0].record.Theory)
	var shares [][]float64
	var values []float64
	var linear []theory.Observable
	for i, o := range d.All() {
		shares = append(shares, observableShares(parts, i))
		value, tangent := linearise(o, commonMeans(parts, shares[i], i))
		values = append(values, value)
		linear = append(linear, tangent)
	}
	for _, p := range parts {
		a, err := files.Read(p.dir)
		if err != nil {
			return nil, nil, err
		}
		a.Record.Coverage = p.record.Coverage
		for _, o := range linear {
			p.linear = append(p.linear, a.Estimate(o))
		}
	}
	rec, s := describe(parts)
	s.Fill(d, func(i int) series.Outcome { return combine(parts, shares[i], i, values[i]) })
	s.Mass = mass(parts, s)
	s.Warnings = append(leftOut, warnings(parts, d)...)
	return rec, s, nil
}

// commonMeans averages the primaries of the i-th observable over the chains. It sums their differences from
// those of the first chain, so that no digits are lost.
func commonMeans(parts []*part, shares []float64, i int) []float64 {
	first := parts[0].means[i]
	means := make([]float64, len(first))
	for k, p := range parts {
		for j, mean := range p.means[i] {
			means[j] += shares[k] * (mean - first[j])
		}
	}
	floats.Add(means, first)
	return means
}

// linearise returns an observable's value at some means, and its change from there to first order.
func linearise(o theory.Observable, means []float64) (float64, theory.Observable) {
	value, gradient := o.F(means)
	change := func(x []float64) (float64, []float64) {
		return floats.Dot(gradient, floats.SubTo(make([]float64, len(x)), x, means)), gradient
	}
	return value, theory.Observable{Primaries: o.Primaries, Pole: o.Pole, F: change}
}

// share weighs each chain by its samples over the cost of one, such as τ_int. A cost is noisy, and one
// that came out low tends to go with a low mean, which would bias the result. So it is rounded to the
// median times a power of two, and similar chains count by their samples alone.
func share(parts []*part, cost func(*part) float64) (shares []float64) {
	var known []float64
	for _, p := range parts {
		if c := cost(p); c > 0 {
			known = append(known, c)
		}
	}
	slices.Sort(known)
	for _, p := range parts {
		shares = append(shares, float64(p.summary.Rows))
		if c := cost(p); c > 0 {
			shares[len(shares)-1] /= math.Exp2(math.Round(math.Log2(c / known[len(known)/2])))
		}
	}
	floats.Scale(1/floats.Sum(shares), shares)
	return shares
}

// observableShares also weighs importance samples by their mean weight, which makes
// one ratio Σ w x / Σ w of them.
func observableShares(parts []*part, i int) []float64 {
	shares := share(parts, func(p *part) float64 { return p.taus[i] })
	var logs []float64
	for _, p := range parts {
		if stats.Number(p.logMean).Known() {
			logs = append(logs, p.logMean)
		}
	}
	for k, p := range parts {
		if stats.Number(p.logMean).Known() {
			shares[k] *= float64(len(logs)) * math.Exp(p.logMean-floats.LogSumExp(logs))
		}
	}
	floats.Scale(1/floats.Sum(shares), shares)
	return shares
}

// describe sums up all but the observables.
func describe(parts []*part) (*record.Record, *accumulator.Summary) {
	longest := slices.MaxFunc(parts, func(a, b *part) int { return a.summary.Rows - b.summary.Rows })
	rec, s := *longest.record, *longest.summary
	rec.Chains, rec.Seconds, s.Rows, s.Changes, s.Acceptance = 0, 0, 0, 0, 0
	rec.Notes = []string{fmt.Sprintf("merged %d runs; the histograms, the autocorrelation and the configurations "+
		"are those of %s", len(parts), longest.dir)}
	var methods []string
	var proposals, effective stats.Number
	for _, p := range parts {
		r, own := p.record, p.summary
		rows := stats.Number(own.Rows)
		rec.Chains += r.Chains
		rec.Seconds += r.Seconds
		rec.BurnIn = min(rec.BurnIn, r.BurnIn)
		s.Rows += own.Rows
		s.Changes += own.Changes
		s.Acceptance += own.Acceptance * rows
		s.LongestRejectionRun = max(s.LongestRejectionRun, own.LongestRejectionRun)
		if r.Weighted() {
			proposals += rows
			effective += own.ESS * rows
		}
		if own.ParetoK > s.ParetoK || !s.ParetoK.Known() {
			s.ParetoK = own.ParetoK
		}
		if r.Tuned != rec.Tuned || r.Leapfrog != rec.Leapfrog {
			rec.Tuned, rec.Leapfrog = record.Tuned{}, 0
		}
		methods = append(methods, r.Method)
	}
	slices.Sort(methods)
	rec.Method = strings.Join(slices.Compact(methods), "+")
	s.Acceptance /= stats.Number(s.Rows)
	s.ESS = effective / proposals
	s.LogZ = logZ(parts)
	s.MapAtFault = false // No one map is behind a merge.
	return &rec, &s
}
