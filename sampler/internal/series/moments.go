package series

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/theory"
)

// pairs lists the covariances between different columns that some observables need.
type pairs [][2]int

func pair(a, b int) [2]int { return [2]int{min(a, b), max(a, b)} }

func pairsOf(observables []theory.Observable) (all pairs) {
	for _, o := range observables {
		for i, a := range o.Primaries {
			for _, b := range o.Primaries[:i] {
				if p := pair(a, b); !slices.Contains(all, p) {
					all = append(all, p)
				}
			}
		}
	}
	return all
}

// history holds the weighted sums of one stream of rows, in all and in bins. They
// are of differences from an origin, so that sums of squares lose no digits.
type history struct {
	pairs                pairs
	bin, rows            int
	weight               float64
	origin, sum, squares []float64 // [columns]
	products             []float64 // [pairs]
	open                 []float64 // [columns], the sum over the unfinished bin
	bins                 []float64 // [rows/bin, columns]
}

func newHistory(columns, rows, bin int, p pairs) history {
	zeros := func() []float64 { return make([]float64, columns) }
	return history{
		pairs: p, bin: bin, origin: zeros(), sum: zeros(), squares: zeros(), open: zeros(),
		products: make([]float64, len(p)), bins: make([]float64, 0, (rows/bin+1)*columns),
	}
}

// add destroys the row, and does not read it if the weight is 0.
func (h *history) add(row []float64, weight float64) {
	if weight != 0 {
		origin, sum, squares, open := h.origin[:len(row)], h.sum[:len(row)], h.squares[:len(row)], h.open[:len(row)]
		for i, x := range row {
			d := x - origin[i]
			row[i] = d
			sum[i] += weight * d
			squares[i] += weight * d * d
			open[i] += weight * d
		}
		for i, p := range h.pairs {
			h.products[i] += weight * row[p[0]] * row[p[1]]
		}
	}
	h.weight += weight
	h.rows++
	if h.rows%h.bin == 0 {
		h.bins = append(h.bins, h.open...)
		clear(h.open)
	}
}

// scale multiplies all weights so far.
func (h *history) scale(factor float64) {
	h.weight *= factor
	for _, s := range [][]float64{h.sum, h.squares, h.products, h.open, h.bins} {
		floats.Scale(factor, s)
	}
}

// spread is the weighted sum of the squares of gradient·(row − means), over an
// observable's columns. It is NaN if the history lacks one of their pairs.
func (h *history) spread(o theory.Observable, means, gradient []float64) (sum float64) {
	for i, a := range o.Primaries {
		for j, b := range o.Primaries {
			product := h.squares[a]
			if a != b {
				k := slices.Index(h.pairs, pair(a, b))
				if k < 0 {
					return math.NaN()
				}
				product = h.products[k]
			}
			da, db := h.origin[a]-means[i], h.origin[b]-means[j]
			sum += gradient[i] * gradient[j] * (product + da*h.sum[b] + db*h.sum[a] + h.weight*da*db)
		}
	}
	return sum
}

// underflow is the size below which a mean may have lost digits at the end of float64's range.
const underflow = 1e-300

// rounding is what the last digits of the means may move an observable by.
func rounding(means, gradient []float64) (sum float64) {
	for i, g := range gradient {
		sum += math.Abs(g) * max(0x1p-50*math.Abs(means[i]), underflow)
	}
	return sum
}

// support is (Σz²)²/Σz⁴: the number of terms that a sum of squares rests on.
func support(z []float64) float64 {
	norm := floats.Norm(z, 2)
	fourths := 0.0
	for _, x := range z {
		share := (x / norm) * (x / norm)
		fourths += share * share
	}
	return 1 / fourths
}
