// Package series owns the history of a chain's measurements in bounded memory,
// and the errors of functions of their means.
package series

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"trimap/lattice"
	"trimap/sampler/stats"
)

// Estimate applies the Γ-method to an observable's columns [columns][chains][rows].
func Estimate(o lattice.Observable, columns [][][]float64) stats.Estimate {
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

// Table holds the rows of independent chains, averaged in bins. Binning keeps
// the error of a mean, and the unbinned covariances kept beside the bins turn
// that error into the τ_int of the unbinned chain.
type Table struct {
	columns, bin int
	pairs        [][2]int // the covariances between different columns
	chains       []history
}

// history holds differences from the chain's first row, so that sums of squares
// lose no digits.
type history struct {
	rows                 int
	origin, sum, squares []float64 // [columns]
	products             []float64 // [pairs]
	open                 []float64 // [columns], the sum over the unfinished bin
	bins                 []float64 // [rows/bin, columns]
}

// New makes a table for the given observables that takes about rows rows in all
// and keeps at most limit bins.
func New(chains, columns, rows, limit int, observables []lattice.Observable) *Table {
	t := &Table{columns: columns, bin: max((rows+limit-1)/limit, 1), chains: make([]history, chains)}
	for _, o := range observables {
		for i, a := range o.Primaries {
			for _, b := range o.Primaries[:i] {
				if p := pair(a, b); !slices.Contains(t.pairs, p) {
					t.pairs = append(t.pairs, p)
				}
			}
		}
	}
	for i := range t.chains {
		h := &t.chains[i]
		for _, s := range []*[]float64{&h.origin, &h.sum, &h.squares, &h.open} {
			*s = make([]float64, columns)
		}
		h.products = make([]float64, len(t.pairs))
		h.bins = make([]float64, 0, (rows/chains/t.bin+1)*columns)
	}
	return t
}

func pair(a, b int) [2]int { return [2]int{min(a, b), max(a, b)} }

// Add appends a row to a chain, and destroys the row.
func (t *Table) Add(chain int, row []float64) {
	h := &t.chains[chain]
	if h.rows == 0 {
		copy(h.origin, row)
	}
	origin, sum, squares, open := h.origin[:len(row)], h.sum[:len(row)], h.squares[:len(row)], h.open[:len(row)]
	for i, x := range row {
		d := x - origin[i]
		row[i] = d
		sum[i] += d
		squares[i] += d * d
		open[i] += d
	}
	for i, p := range t.pairs {
		h.products[i] += row[p[0]] * row[p[1]]
	}
	if h.rows++; h.rows%t.bin == 0 {
		h.bins = append(h.bins, open...)
		clear(open)
	}
}

// Rows counts the rows of all chains.
func (t *Table) Rows() (n int) {
	for i := range t.chains {
		n += t.chains[i].rows
	}
	return n
}

func (t *Table) mean(column int) (sum float64) {
	for i := range t.chains {
		h := &t.chains[i]
		sum += float64(h.rows)*h.origin[column] + h.sum[column]
	}
	return sum / float64(t.Rows())
}

// Means returns those of an observable's columns.
func (t *Table) Means(o lattice.Observable) (means []float64) {
	for _, column := range o.Primaries {
		means = append(means, t.mean(column))
	}
	return means
}

// covariance is that of two columns over the unbinned rows of all chains.
func (t *Table) covariance(a, b int) (sum float64) {
	meanA, meanB := t.mean(a), t.mean(b)
	for i := range t.chains {
		h := &t.chains[i]
		product := h.squares[a]
		if a != b {
			product = h.products[slices.Index(t.pairs, pair(a, b))]
		}
		da, db := h.origin[a]-meanA, h.origin[b]-meanB
		sum += product + da*h.sum[b] + db*h.sum[a] + float64(h.rows)*da*db
	}
	return sum / float64(t.Rows())
}

// column returns each chain's bin means of one column.
func (t *Table) column(column int) [][]float64 {
	chains := make([][]float64, len(t.chains))
	for i := range t.chains {
		h := &t.chains[i]
		chains[i] = make([]float64, len(h.bins)/t.columns)
		for j := range chains[i] {
			chains[i][j] = h.origin[column] + h.bins[j*t.columns+column]/float64(t.bin)
		}
	}
	return chains
}

// Estimate applies the Γ-method to an observable whose columns are among those of
// one that New was given.
func (t *Table) Estimate(o lattice.Observable) (stats.Estimate, stats.Autocorrelation) {
	value, gradient := o.F(t.Means(o))
	projected := project(gradient, func(i int) [][]float64 { return t.column(o.Primaries[i]) })
	e, acf := stats.Gamma(projected...)
	e.Mean, acf.Step = stats.Number(value), t.bin
	if t.bin > 1 {
		n, bins, variance := float64(t.Rows()), 0, 0.0
		for _, chain := range projected {
			bins += len(chain)
		}
		for i, a := range o.Primaries {
			for j, b := range o.Primaries {
				variance += gradient[i] * gradient[j] * t.covariance(a, b)
			}
		}
		e.Error *= stats.Number(math.Sqrt(float64(bins*t.bin) / n))
		tau := e.Error * e.Error * stats.Number(n/(2*variance))
		e.TauInt, e.TauIntError = tau, tau*e.TauIntError/e.TauInt
	}
	return e, acf
}

// Head returns an observable's columns [columns][chains][rows] over the first rows
// rows, which the chains share evenly. ok is false if the table no longer has single rows.
func (t *Table) Head(o lattice.Observable, rows int) (columns [][][]float64, ok bool) {
	for _, column := range o.Primaries {
		chains := t.column(column)
		for i, chain := range chains {
			chains[i] = chain[:min((rows+len(chains)-1-i)/len(chains), len(chain))]
		}
		columns = append(columns, chains)
	}
	return columns, t.bin == 1
}
