package series

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/split"
	"trimap/internal/theory"
	"trimap/sampler/stats"
)

const (
	// headroom is the factor, as a logarithm, by which a weight may exceed the unit of the sums.
	headroom = 30

	// The largest term belongs to no smooth tail if it is isolation times the term of rank tailTerms, or more.
	tailTerms, isolation = 11, 30
)

// Weighted holds independent proposals with importance weights, summed in bins. A
// mean is Σ w x / Σ w, which is the mean of an independence chain averaged over its
// Metropolis tests and over the order of its proposals, to leading order.
type Weighted struct {
	history
	unit    float64   // the logarithm of the unit of the weights
	weights []float64 // the sum in each bin, the unfinished one included
}

// NewWeighted is New for one stream of proposals.
func NewWeighted(columns, rows, limit int, observables []theory.Observable) *Weighted {
	bin := max(split.CeilDiv(rows, limit), 1)
	return &Weighted{history: newHistory(columns, rows, bin, pairsOf(observables)), unit: math.Inf(-1)}
}

// Centre gives typical values of the first columns, before the first Add. A
// proposal of little weight may lie too far out to serve as the origin.
func (t *Weighted) Centre(row []float64) { copy(t.origin, row) }

// Add takes a proposal, and destroys the row. A log-weight that is not finite
// counts as a weight of zero.
func (t *Weighted) Add(logW float64, row []float64) {
	if t.rows%t.bin == 0 {
		t.weights = append(t.weights, 0)
	}
	w := 0.0
	if stats.Number(logW).Known() {
		if logW > t.unit+headroom {
			shrink := math.Exp(t.unit - logW)
			t.scale(shrink)
			floats.Scale(shrink, t.weights)
			t.unit = logW
		}
		w = math.Exp(logW - t.unit)
	}
	t.weights[len(t.weights)-1] += w
	t.add(row, w)
}

// Means returns those of an observable's columns.
func (t *Weighted) Means(o theory.Observable) (means []float64) {
	for _, column := range o.Primaries {
		means = append(means, t.origin[column]+t.sum[column]/t.weight)
	}
	return means
}

// Terms is as for a Table. Proposals have no τ_int.
func (t *Weighted) Terms(o theory.Observable, _ float64) []float64 {
	_, gradient := o.F(t.Means(o))
	z := make([]float64, len(t.weights))
	columns := len(t.origin)
	for j, w := range t.weights {
		sums := t.open
		if j*columns < len(t.bins) {
			sums = t.bins[j*columns:]
		}
		for i, column := range o.Primaries {
			z[j] += gradient[i] * (sums[column] - w*t.sum[column]/t.weight) / t.weight
		}
	}
	return z
}

// Estimate gives an observable. Its τ_int is that of a chain of as many samples with the same
// error, and is known if its columns are among those of one that NewWeighted was given.
func (t *Weighted) Estimate(o theory.Observable) Outcome {
	means := t.Means(o)
	value, gradient := o.F(means)
	z := t.Terms(o, 0)
	e := Outcome{Estimate: Unknown, Support: support(z)}
	e.Mean = stats.Number(value)
	if n := float64(len(z)); n >= fewestTerms && slices.Max(z) > 0 {
		e.Error = stats.Number(floats.Norm(z, 2) * math.Sqrt(n/(n-1)))
		top := largest(z, tailTerms)
		e.Tailed = top[len(top)-1] < isolation*top[0]
	}
	e.Statistical = e.Error
	if spread := t.spread(o, means, gradient); spread > 0 {
		// The square of a tiny error would underflow.
		ratio := float64(e.Error) / math.Sqrt(spread)
		e.TauInt = stats.Number(ratio * ratio * float64(t.rows) * t.weight / 2)
		e.TauIntError = e.TauInt / stats.Number(math.Sqrt(e.Support))
	}
	if len(z) >= fewestTerms && floats.Max(t.weights) < t.weight {
		e.floor(rounding(means, gradient))
	}
	return e
}

// largest returns the n largest sizes among z, in rising order.
func largest(z []float64, n int) (top []float64) {
	for _, x := range z {
		x = math.Abs(x)
		if len(top) < n || x > top[0] {
			at, _ := slices.BinarySearch(top, x)
			top = slices.Insert(top, at, x)
			if len(top) > n {
				top = slices.Delete(top, 0, 1)
			}
		}
	}
	return top
}
