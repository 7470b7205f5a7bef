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
	dir      string
	record   *record.Record
	summary  *accumulator.Summary
	warnings []string
	opening  record.Opening
	logMean  float64 // of the importance weights, or NaN
	means    [][]float64
	taus     []float64
	// linear are its estimates of the observables, made linear at the common means.
	linear []series.Outcome
}

// Chains merges the chains in some folders. The record describes the whole, and
// the plots are those of the longest chain.
func Chains(dirs []string) (*record.Record, *accumulator.Summary, []string, error) {
	parts, err := read(dirs)
	if err != nil {
		return nil, nil, nil, err
	}
	parts, leftOut := withErrors(parts)
	d := theories.Declare(parts[0].record.Theory)
	all := d.All()
	shares, linear := make([][]float64, len(all)), make([]theory.Observable, len(all))
	values := make([]float64, len(all))
	for i, o := range all {
		shares[i] = observableShares(parts, i)
		means := make([]float64, len(o.Primaries))
		for k, p := range parts {
			for j, mean := range p.means[i] {
				means[j] += shares[i][k] * (mean - parts[0].means[i][j])
			}
		}
		floats.Add(means, parts[0].means[i])
		value, gradient := o.F(means)
		values[i], linear[i] = value, theory.Observable{Primaries: o.Primaries, Pole: o.Pole, F: func(x []float64) (float64, []float64) {
			return floats.Dot(gradient, floats.SubTo(make([]float64, len(x)), x, means)), gradient
		}}
	}
	for _, p := range parts {
		t, err := files.Read(p.dir)
		if err != nil {
			return nil, nil, nil, err
		}
		t.Record.Coverage = p.record.Coverage
		for _, o := range linear {
			p.linear = append(p.linear, t.Estimate(o))
		}
	}
	estimates := make([]series.Outcome, len(all))
	for i := range all {
		estimates[i] = combine(parts, shares[i], i)
		estimates[i].Mean = stats.Number(values[i])
	}
	rec, s := describe(parts)
	s.Fill(d, func(i int) series.Outcome { return estimates[i] })
	s.Mass = mass(parts, s)
	return rec, s, append(leftOut, warnings(parts, d)...), nil
}

// share weighs each chain by its samples over the cost of one, such as τ_int. A cost
// is noisy, and tends to be low where the mean is. So it counts only to the nearest
// power of two from the median, and like chains count by their samples alone.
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
	rec.Chains, rec.Seconds, s.Rows, s.Changes, s.Acceptance, s.LogZ = 0, 0, 0, 0, 0, logZ(parts)
	rec.Notes = []string{fmt.Sprintf("merged %d runs; the histograms, the autocorrelation and the configurations are those of %s", len(parts), longest.dir)}
	var methods []string
	var proposals, effective stats.Number
	for _, p := range parts {
		r, own := p.record, p.summary
		rec.Chains, rec.Seconds, rec.BurnIn = rec.Chains+r.Chains, rec.Seconds+r.Seconds, min(rec.BurnIn, r.BurnIn)
		s.Rows, s.Acceptance = s.Rows+own.Rows, s.Acceptance+own.Acceptance*stats.Number(own.Rows)
		s.LongestRejectionRun, s.Changes = max(s.LongestRejectionRun, own.LongestRejectionRun), s.Changes+own.Changes
		if own.ESS.Known() {
			proposals, effective = proposals+stats.Number(own.Rows), effective+own.ESS*stats.Number(own.Rows)
		}
		if own.ParetoK > s.ParetoK || !s.ParetoK.Known() {
			s.ParetoK = own.ParetoK
		}
		if r.Tuned != rec.Tuned || r.Leapfrog != rec.Leapfrog {
			rec.Tuned, rec.Leapfrog = record.Tuned{}, 0
		}
		if r.Model != rec.Model {
			rec.Model = ""
		}
		methods = append(methods, r.Method)
	}
	slices.Sort(methods)
	rec.Method, s.Acceptance, s.ESS = strings.Join(slices.Compact(methods), "+"), s.Acceptance/stats.Number(s.Rows), effective/proposals
	return &rec, &s
}
