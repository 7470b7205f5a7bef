// Package series owns the history of a chain's measurements in bounded memory,
// and the errors of functions of their means: by the Γ-method for a Markov chain,
// and by importance sampling for weighted proposals.
package series

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"trimap/internal/split"
	"trimap/internal/theory"
	"trimap/sampler/stats"
)

// Unknown is the estimate from no samples, in which every number is NaN.
var Unknown, _ = stats.Gamma()

const (
	// fewestTerms give an error, as in stats.Gamma.
	fewestTerms = 4
	// blockTaus is the length of a block, in units of τ_int, at which successive blocks are nearly independent.
	blockTaus = 4
)

// Estimate applies the Γ-method to an observable's columns [columns][chains][rows].
func Estimate(o theory.Observable, columns [][][]float64) stats.Estimate {
	means := make([]float64, len(columns))
	for i, chains := range columns {
		means[i] = stat.Mean(slices.Concat(chains...), nil)
	}
	value, gradient := o.F(means)
	e, _ := stats.Gamma(project(gradient, func(i int) [][]float64 { return columns[i] })...)
	e.Mean = stats.Number(value)
	return e
}

// project sums the columns, each [chains][rows], with the gradient as weights.
func project(gradient []float64, column func(i int) [][]float64) (sum [][]float64) {
	for i, weight := range gradient {
		for chain, rows := range column(i) {
			if i == 0 {
				sum = append(sum, make([]float64, len(rows)))
			}
			floats.AddScaled(sum[chain], weight, rows)
		}
	}
	return sum
}

// Outcome is an estimate, with what tells how far its error can be trusted.
type Outcome struct {
	stats.Estimate
	Autocorrelation stats.Autocorrelation
	// Support is the number of independent events that the error rests on. It is
	// NaN where the error is unknown, or is that of rounding.
	Support float64
	// Tailed is set if the largest events lie on a smooth tail, as large weights do.
	Tailed bool
	// Pole is the tail behind the allowance, if the observable has a pole and comes from a Markov chain.
	Pole Tail
}

// floor raises the error to that of rounding.
func (o *Outcome) floor(err float64) {
	if !(float64(o.Error) >= err) {
		o.Error = stats.Number(err)
		o.Support = math.NaN()
	}
	o.Statistical = o.Error
}

// Allow adds an allowance for an unseen tail to the error, in quadrature.
func (o *Outcome) Allow(allowance float64) {
	o.Error = stats.Number(math.Hypot(float64(o.Error), allowance))
}

// Allowance is the part of the error that is not statistical.
func (o *Outcome) Allowance() float64 {
	if !(o.Error > o.Statistical) {
		return 0
	}
	ratio := float64(o.Statistical / o.Error)
	return float64(o.Error) * math.Sqrt(1-ratio*ratio)
}

// Table holds the rows of independent chains, averaged in bins. Binning keeps
// the error of a mean, and the unbinned covariances kept beside the bins turn
// that error into the τ_int of the unbinned chain.
type Table struct {
	columns, bin int
	chains       []history
}

// New makes a table for the given observables that takes about rows rows in all
// and keeps at most limit bins.
func New(chains, columns, rows, limit int, observables []theory.Observable) *Table {
	t := &Table{columns: columns, bin: max(split.CeilDiv(rows, limit), 1)}
	p := pairsOf(observables)
	for range chains {
		t.chains = append(t.chains, newHistory(columns, rows/chains, t.bin, p))
	}
	return t
}

// Add appends a row to a chain, and destroys the row.
func (t *Table) Add(chain int, row []float64) {
	h := &t.chains[chain]
	if h.rows == 0 {
		copy(h.origin, row)
	}
	h.add(row, 1)
}

// Rows counts the rows of all chains.
func (t *Table) Rows() (n int) {
	for i := range t.chains {
		n += t.chains[i].rows
	}
	return n
}

// Means returns those of an observable's columns.
func (t *Table) Means(o theory.Observable) (means []float64) {
	for _, column := range o.Primaries {
		sum := 0.0
		for i := range t.chains {
			h := &t.chains[i]
			sum += float64(h.rows)*h.origin[column] + h.sum[column]
		}
		means = append(means, sum/float64(t.Rows()))
	}
	return means
}

// moved reports whether any chain has left its first row.
func (t *Table) moved() bool {
	return slices.ContainsFunc(t.chains, func(h history) bool { return floats.Max(h.squares) > 0 })
}

// column returns each chain's bin means of one column, less a constant.
func (t *Table) column(column int, less float64) [][]float64 {
	chains := make([][]float64, len(t.chains))
	for i := range t.chains {
		h := &t.chains[i]
		chains[i] = make([]float64, len(h.bins)/t.columns)
		for j := range chains[i] {
			chains[i][j] = h.origin[column] - less + h.bins[j*t.columns+column]/float64(t.bin)
		}
	}
	return chains
}

// deviations gives, for each bin of each chain, the deviation of an observable from its mean to first order.
func (t *Table) deviations(o theory.Observable, means, gradient []float64) [][]float64 {
	return project(gradient, func(i int) [][]float64 { return t.column(o.Primaries[i], means[i]) })
}

// Estimate applies the Γ-method to an observable whose columns are among those of
// one that New was given.
func (t *Table) Estimate(o theory.Observable) (e Outcome) {
	means := t.Means(o)
	value, gradient := o.F(means)
	deviations := t.deviations(o, means, gradient)
	e.Estimate, e.Autocorrelation = stats.Gamma(deviations...)
	e.Mean = stats.Number(value)
	e.Autocorrelation.Step = t.bin
	events := blocks(deviations, float64(e.TauInt))
	e.Support = support(events)
	n := float64(t.Rows())
	bins := 0
	for _, chain := range deviations {
		bins += len(chain)
	}
	if t.bin > 1 {
		spread := 0.0
		for i := range t.chains {
			spread += t.chains[i].spread(o, means, gradient)
		}
		e.Error *= stats.Number(math.Sqrt(float64(bins*t.bin) / n))
		// Rounding spoils the unbinned variance where its terms cancel. The τ_int of the bins is then kept.
		tau := e.Error * e.Error * stats.Number(n*n/(2*spread))
		if spread > 0 && tau < 2*stats.Number(t.bin)*e.TauInt {
			e.TauInt, e.TauIntError = tau, tau*e.TauIntError/e.TauInt
		}
	}
	e.Statistical = e.Error
	if bins >= fewestTerms && t.moved() {
		e.floor(rounding(means, gradient))
	}
	if o.Pole {
		floats.Scale(float64(t.bin)/n, events)
		e.Pole = newTail(events)
		e.Allow(e.Pole.Width())
	}
	return e
}

// Terms returns nearly independent terms whose sum is an observable's deviation from its true value.
// tau is the longest τ_int that matters.
func (t *Table) Terms(o theory.Observable, tau float64) []float64 {
	means := t.Means(o)
	_, gradient := o.F(means)
	z := blocks(t.deviations(o, means, gradient), tau/float64(t.bin))
	floats.Scale(float64(t.bin)/float64(t.Rows()), z)
	return z
}

// blocks sums chains over stretches that are long against τ_int. There are none if that is not known.
func blocks(chains [][]float64, tau float64) (sums []float64) {
	if !(tau > 0) {
		return nil
	}
	for _, chain := range chains {
		for block := range slices.Chunk(chain, int(math.Ceil(min(blockTaus*tau, 1e9)))) {
			sums = append(sums, floats.Sum(block))
		}
	}
	return sums
}

// Head returns an observable's columns [columns][chains][rows] over the first rows
// rows, which the chains share evenly. ok is false if the table no longer has single rows.
func (t *Table) Head(o theory.Observable, rows int) (columns [][][]float64, ok bool) {
	for _, column := range o.Primaries {
		chains := t.column(column, 0)
		for i, chain := range chains {
			chains[i] = chain[:min((rows+len(chains)-1-i)/len(chains), len(chain))]
		}
		columns = append(columns, chains)
	}
	return columns, t.bin == 1
}
