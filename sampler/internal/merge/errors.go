package merge

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/series"
	"trimap/sampler/stats"
)

// errorSum adds up the errors of the terms of a weighted mean over chains. It never squares
// one, since the square of a tiny error would underflow.
type errorSum struct {
	statistical float64
	// unseen adds up the allowances of weighted proposals, and pole pools the tails of Markov chains.
	unseen float64
	pole   series.Tail
}

// add takes a chain's errors with its share of the mean.
func (s *errorSum) add(p *part, share, statistical, allowance float64, pole series.Tail) {
	s.statistical = math.Hypot(s.statistical, share*statistical)
	if p.record.HasProposals() {
		s.unseen = math.Hypot(s.unseen, share*allowance)
	} else {
		s.pole.Add(pole, share)
	}
}

func (s *errorSum) allowance() float64 { return math.Hypot(s.unseen, s.pole.Width()) }

// combine completes the merged value of the i-th observable with its error, the number of events behind
// that, and the τ_int of one chain of all the samples with that error.
func combine(parts []*part, shares []float64, i int, value float64) (e series.Outcome) {
	var sum errorSum
	for k, p := range parts {
		sum.add(p, shares[k], float64(p.linear[i].Statistical), p.linear[i].Allowance(), p.linear[i].Pole)
	}
	e.Mean = stats.Number(value)
	e.Statistical = stats.Number(sum.statistical)
	e.Error = stats.Number(math.Hypot(sum.statistical, sum.allowance()))

	// These are in units of the merged error.
	var rows, variance, single, tauVariance, fourths float64
	for k, p := range parts {
		own := p.linear[i]
		n := float64(p.summary.Rows)
		rows += n
		if own.Support > 0 {
			fourths += math.Pow(shares[k]*float64(own.Statistical/e.Statistical), 4) / own.Support
		}
		// A chain in which the observable is constant has no τ_int, and adds no variance.
		if !own.TauInt.Known() {
			continue
		}
		square := math.Pow(float64(own.Error/e.Error), 2)
		term := shares[k] * shares[k] * square
		variance += term
		single += shares[k] * n * square / float64(2*own.TauInt)
		tauVariance += math.Pow(term*float64(own.TauIntError/own.TauInt), 2)
	}
	e.TauInt = stats.Number(rows * variance / (2 * single))
	e.TauIntError = e.TauInt * stats.Number(math.Sqrt(tauVariance)/variance)
	e.Support = math.NaN()
	if fourths > 0 {
		e.Support = 1 / fourths
	}
	return e
}

// withLogZ lists the chains whose log Z is not withheld.
func withLogZ(parts []*part) []*part {
	return slices.DeleteFunc(slices.Clone(parts), func(p *part) bool { return p.summary.LogZ == nil })
}

// logZ averages Z and then takes the logarithm, because the estimates of Z have no bias and those of log Z do.
func logZ(parts []*part) *stats.Value {
	parts = withLogZ(parts)
	if len(parts) == 0 {
		return nil
	}
	shares := share(parts, func(p *part) float64 {
		return float64(p.summary.Rows) * math.Pow(float64(p.summary.LogZ.Error), 2)
	})
	var logs, errors, statistical []float64
	for k, p := range parts {
		own := p.summary.LogZ
		logs = append(logs, math.Log(shares[k])+float64(own.Mean))
		errors = append(errors, shares[k]*float64(own.Error))
		statistical = append(statistical, shares[k]*float64(own.Statistical))
	}
	rounding := accumulator.LogZRounding(parts[0].record.Physics)
	return &stats.Value{
		Mean:        stats.Number(floats.LogSumExp(logs)),
		Error:       stats.Number(max(floats.Norm(errors, 2), rounding)),
		Statistical: stats.Number(max(floats.Norm(statistical, 2), rounding)),
	}
}

// mass averages the chains' own fits. Their systematic errors may all lean one way, and do not shrink.
func mass(parts []*part, whole *accumulator.Summary) accumulator.Mass {
	parts = slices.DeleteFunc(slices.Clone(parts), func(p *part) bool {
		return p.summary.Mass.Value() == nil || p.summary.Correlator.Connected != whole.Correlator.Connected
	})
	if len(parts) == 0 {
		return accumulator.Mass{Mean: math.NaN()}
	}
	shares := share(parts, func(p *part) float64 {
		return float64(p.summary.Rows) * math.Pow(p.summary.Mass.Noise, 2)
	})
	m := accumulator.Mass{From: parts[0].summary.Mass.From, To: parts[0].summary.Mass.To}
	var sum errorSum
	for k, p := range parts {
		own := p.summary.Mass
		m.Mean += shares[k] * own.Mean
		m.Systematic += shares[k] * own.Systematic
		m.From, m.To = min(m.From, own.From), max(m.To, own.To)
		sum.add(p, shares[k], own.Noise, own.Allowance, own.Pole)
	}
	m.Noise, m.Allowance = sum.statistical, sum.allowance()
	return m
}
