package stats

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// maxTail bounds the number of largest weights kept for the Pareto fit.
const maxTail = 4096

// Weights summarises a stream of importance weights in bounded memory. The zero
// value is empty.
type Weights struct {
	n, positive  int
	top          float64 // the largest log-weight
	sum, squares float64 // Σw and Σw², in units of exp(top)
	tail         []float64
	floor        float64 // once tail has been trimmed, its least entry
	trimmed      bool
}

// Add takes one log-weight. One that is not finite counts as a weight of zero.
func (w *Weights) Add(logW float64) {
	w.n++
	if !Number(logW).Known() {
		return
	}
	w.positive++
	if w.positive == 1 {
		w.top = logW
	} else if logW > w.top {
		shrink := math.Exp(w.top - logW)
		w.sum, w.squares = w.sum*shrink, w.squares*shrink*shrink
		w.top = logW
	}
	x := math.Exp(logW - w.top)
	w.sum += x
	w.squares += x * x
	if w.trimmed && logW <= w.floor {
		return
	}
	w.tail = append(w.tail, logW)
	if len(w.tail) > 2*maxTail {
		slices.Sort(w.tail)
		w.tail = slices.Delete(w.tail, 0, maxTail)
		w.floor, w.trimmed = w.tail[0], true
	}
}

// Len is the number of weights.
func (w *Weights) Len() int { return w.n }

// ESS is the normalised effective sample size (Σw)²/(n Σw²), or 0 when all
// weights are zero.
func (w *Weights) ESS() float64 {
	if w.positive == 0 {
		return 0
	}
	return min(w.sum*w.sum/(float64(w.n)*w.squares), 1)
}

// LogMean is log⟨w⟩, which is log Z for normalised proposals, with its error.
func (w *Weights) LogMean() Value {
	n := float64(w.n)
	err := Number(math.Sqrt((1/w.ESS() - 1) / (n - 1)))
	return Value{Mean: Number(w.top + math.Log(w.sum/n)), Error: err, Statistical: err}
}

// Largest is the largest weight over the mean weight.
func (w *Weights) Largest() float64 { return float64(w.n) / w.sum }

// ParetoK is the shape of a generalised Pareto distribution fitted to the
// min(n/5, 3√n) largest weights (Vehtari, Simpson, Gelman, Yao and Gabry, 2024).
// Moments of order 1/k and above do not exist. It is NaN when there are too few
// distinct weights to fit.
func (w *Weights) ParetoK() float64 {
	m := min(w.positive/5, int(3*math.Sqrt(float64(w.positive))), maxTail)
	if m < 5 {
		return math.NaN()
	}
	logs := slices.Sorted(slices.Values(w.tail))
	logs = logs[len(logs)-m-1:]
	excess := make([]float64, m)
	for i := range excess {
		excess[i] = math.Exp(logs[i+1]-w.top) - math.Exp(logs[0]-w.top)
	}
	// As in that paper, a prior pulls k towards ½, with the weight of ten draws.
	return (float64(m)*paretoShape(excess) + 5) / float64(m+10)
}

// paretoShape fits sorted excesses by the posterior mean of Zhang and Stephens
// (2009). With θ = −k/σ, the profile likelihood has k(θ) = ⟨log(1 − θx)⟩.
func paretoShape(x []float64) float64 {
	n := len(x)
	shape := func(theta float64) (k float64) {
		for _, v := range x {
			k += math.Log1p(-theta*v) / float64(n)
		}
		return k
	}
	quartile := x[(n+2)/4-1]
	if quartile <= 0 {
		return math.NaN()
	}
	grid := 30 + int(math.Sqrt(float64(n)))
	thetas, likelihood := make([]float64, grid), make([]float64, grid)
	for j := range thetas {
		thetas[j] = 1/x[n-1] + (1-math.Sqrt(float64(grid)/(float64(j)+0.5)))/(3*quartile)
		k := shape(thetas[j])
		likelihood[j] = float64(n) * (math.Log(-thetas[j]/k) - k - 1)
	}
	total := floats.LogSumExp(likelihood)
	theta := 0.0
	for j, l := range likelihood {
		theta += thetas[j] * math.Exp(l-total)
	}
	return shape(theta)
}
