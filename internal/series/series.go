// Package series owns the history of a chain's measurements in bounded memory,
// and the errors of functions of their means.
package series

import (
	"math"

	"trimap/sampler/stats"
)

// Observable is a function of the means of columns A and B, which may be equal.
// F returns its value and its two partial derivatives.
type Observable struct {
	A, B int
	F    func(a, b float64) (value, da, db float64)
}

// Mean is the observable that is a column's mean times a factor.
func Mean(column int, factor float64) Observable {
	return Observable{column, column, func(a, _ float64) (value, da, db float64) { return factor * a, factor, 0 }}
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
func New(chains, columns, rows, limit int, observables []Observable) *Table {
	t := &Table{columns: columns, bin: max((rows+limit-1)/limit, 1), chains: make([]history, chains)}
	for _, o := range observables {
		if o.A != o.B {
			t.pairs = append(t.pairs, [2]int{o.A, o.B})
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

// covariance is that of two columns over the unbinned rows of all chains.
func (t *Table) covariance(a, b int) (sum float64) {
	meanA, meanB := t.mean(a), t.mean(b)
	for i := range t.chains {
		h := &t.chains[i]
		product := h.squares[a]
		for j, p := range t.pairs {
			if p == [2]int{a, b} {
				product = h.products[j]
			}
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

// Estimate applies the Γ-method to one of the observables that New was given.
func (t *Table) Estimate(o Observable) (stats.Estimate, stats.Autocorrelation) {
	value, da, db := o.F(t.mean(o.A), t.mean(o.B))
	projected, other := t.column(o.A), t.column(o.B)
	bins := 0
	for i, chain := range projected {
		bins += len(chain)
		for j := range chain {
			chain[j] = da*chain[j] + db*other[i][j]
		}
	}
	e, acf := stats.Gamma(projected...)
	e.Mean, acf.Step = stats.Number(value), t.bin
	if t.bin > 1 {
		n := float64(t.Rows())
		variance := da*da*t.covariance(o.A, o.A) + 2*da*db*t.covariance(o.A, o.B) + db*db*t.covariance(o.B, o.B)
		e.Error *= stats.Number(math.Sqrt(float64(bins*t.bin) / n))
		tau := e.Error * e.Error * stats.Number(n/(2*variance))
		e.TauInt, e.TauIntError = tau, tau*e.TauIntError/e.TauInt
	}
	return e, acf
}

// Head returns the two columns of an observable over the first rows rows, which
// the chains share evenly. ok is false if the table no longer has single rows.
func (t *Table) Head(o Observable, rows int) (a, b [][]float64, ok bool) {
	a, b = t.column(o.A), t.column(o.B)
	for i := range a {
		n := min((rows+len(a)-1-i)/len(a), len(a[i]))
		a[i], b[i] = a[i][:n], b[i][:n]
	}
	return a, b, t.bin == 1
}
