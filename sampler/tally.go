package sampler

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"trimap/internal/series"
	"trimap/lattice"
	"trimap/sampler/stats"
)

const (
	// historyValues bounds the numbers kept for the Γ-method, but for minBins.
	historyValues = 1 << 21
	minBins       = 1 << 15
	// histogramSamples bounds the samples behind a histogram.
	histogramSamples = 1 << 16
	histogramBins    = 60
)

// tally is the running summary of all chains, in memory that does not grow past
// a bound. It does not depend on the order in which the chains take turns, so a
// live run, a resumed one and Analyze agree to the bit.
type tally struct {
	record  *record
	table   *series.Table
	scratch []float64
	chains  []chainTally
	thin    int // histograms take every thin-th sample
	// low and high are the extremes of the ranged primaries.
	low, high [len(ranged)]float64

	weights   stats.Weights
	sides     [2]stats.Weights // of the proposals with M < 0 and with M ≥ 0
	undefined int              // proposals whose weight was NaN
}

type chainTally struct {
	rows, run, longestRun      int
	accepted                   float64
	magnetizations, logWeights []float64
}

// binLimit is the most bins kept, and their number of columns.
func binLimit(l lattice.Lattice) (bins, columns int) {
	columns = primTwoPoint + distances(l)
	return max(historyValues/columns, minBins), columns
}

func newTally(r *record) *tally {
	l := r.Theory.Lattice()
	// The connected forms read all the columns that the others do.
	all := append(slices.Collect(maps.Values(observables(l))), correlationLength(l, true))
	for t := range distances(l) - 1 {
		all = append(all, effectiveMass(l, t, true))
	}
	bins, columns := binLimit(l)
	t := &tally{
		record: r, table: series.New(r.Chains, columns, r.Samples, bins, all),
		scratch: make([]float64, columns), chains: make([]chainTally, r.Chains),
		thin: (r.Samples + histogramSamples - 1) / histogramSamples,
	}
	for i := range ranged {
		t.low[i], t.high[i] = math.Inf(1), math.Inf(-1)
	}
	return t
}

func (t *tally) add(chain int, row []float64) {
	primaries(t.scratch, row)
	for i, p := range ranged {
		t.low[i], t.high[i] = min(t.low[i], t.scratch[p]), max(t.high[i], t.scratch[p])
	}
	t.table.Add(chain, t.scratch)
	c := &t.chains[chain]
	c.accepted += row[colAccepted]
	if c.run++; row[colAccepted] > 0 {
		c.run = 0
	}
	c.longestRun = max(c.longestRun, c.run)
	shown := c.rows%t.thin == 0
	c.rows++
	if shown {
		c.magnetizations = append(c.magnetizations, row[colM])
	}
	if t.record.Method != MethodIMH {
		return
	}
	logW := row[colLogWeight]
	t.weights.Add(logW)
	t.sides[side(row[colProposed])].Add(logW)
	if math.IsNaN(logW) {
		t.undefined++
	} else if shown && !math.IsInf(logW, 0) {
		c.logWeights = append(c.logWeights, logW)
	}
}

func (t *tally) result() *Result {
	rec, l := t.record, t.record.Theory.Lattice()
	nan := stats.Number(math.NaN())
	r := &Result{
		Theory: rec.Theory, Notes: rec.Notes, Method: rec.Method, Samples: t.table.Rows(), BurnIn: rec.BurnIn,
		Chains: rec.Chains, Seconds: rec.Seconds, ESS: nan, ParetoK: nan,
		ProposalScale: rec.Tuned.Scale, Quadrature: rec.Tuned.Quadrature, Leapfrog: rec.Leapfrog, StepSize: rec.Tuned.StepSize,
		Observables: map[string]stats.Estimate{}, tally: t,
		Plots: Plots{Autocorrelation: map[string]stats.Autocorrelation{}, Configurations: rec.Snapshots},
	}
	var magnetizations []float64
	for _, c := range t.chains {
		r.Acceptance += stats.Number(c.accepted)
		r.LongestRejectionRun = max(r.LongestRejectionRun, c.longestRun)
		magnetizations = append(magnetizations, c.magnetizations...)
	}
	r.Acceptance /= stats.Number(r.Samples)
	r.Plots.Magnetization = histogram(magnetizations, 0)

	for name, o := range observables(l) {
		r.Observables[name], r.Plots.Autocorrelation[name] = t.table.Estimate(o)
	}
	estimate := func(o series.Observable) stats.Estimate {
		e, _ := t.table.Estimate(o)
		return e
	}
	if binder := r.Observables[lattice.Binder]; l.Dim > 1 && binder.Mean-2*binder.Error > orderedBinder {
		r.Connected = true
		r.Notes = append(slices.Clip(r.Notes), fmt.Sprintf(
			"the field is ordered (binder is above %g), so correlation_length and effective_mass are those of the connected two-point function, with ⟨|M|⟩² subtracted", orderedBinder))
	}
	r.CorrelationLength = estimate(correlationLength(l, r.Connected))
	for d := range distances(l) {
		r.TwoPoint = append(r.TwoPoint, estimate(series.Mean(primTwoPoint+d, 1)))
		if d > 0 {
			r.EffectiveMass = append(r.EffectiveMass, estimate(effectiveMass(l, d-1, r.Connected)))
		}
	}

	if rec.Method == MethodIMH {
		logZ := t.weights.LogMean()
		r.ESS, r.ParetoK, r.LogZ = stats.Number(t.weights.ESS()), stats.Number(t.weights.ParetoK()), &logZ
		logWeights := slices.Clone(t.chains[0].logWeights)
		floats.AddConst(-float64(logZ.Mean), logWeights)
		// The lowest weights can lie thousands of units below the rest.
		r.Plots.LogWeights = histogram(logWeights, 0.002)
	}
	t.diagnose(r)
	return r
}

// histogram sorts values, and leaves out the lowest share of them.
func histogram(values []float64, share float64) Histogram {
	if len(values) == 0 {
		return Histogram{}
	}
	slices.Sort(values)
	values = values[int(share*float64(len(values))):]
	h := Histogram{Min: values[0], Width: (values[len(values)-1] - values[0]) / histogramBins, Counts: make([]float64, histogramBins)}
	if !(h.Width > 0) || math.IsInf(h.Width, 0) {
		return Histogram{Min: values[0] - 0.5, Width: 1, Counts: []float64{float64(len(values))}}
	}
	for _, v := range values {
		h.Counts[min(int((v-h.Min)/h.Width), histogramBins-1)]++
	}
	return h
}

// Resample analyses one of the seven observables on the first samples of the
// run alone. It returns the Γ-method's estimate and the 68 % interval of a plain
// bootstrap, which ignores autocorrelation. It works on rank 0, for runs short
// enough to be kept unbinned: 32,768 samples at least.
func (r *Result) Resample(observable string, first, resamples int, seed uint64) (gamma stats.Estimate, low, high float64, err error) {
	o, known := observables(r.Theory.Lattice())[observable]
	switch {
	case !known:
		return gamma, 0, 0, fmt.Errorf("no observable is named %q", observable)
	case r.tally == nil:
		return gamma, 0, 0, errors.New("this result does not hold its chain")
	case first < 1 || first > r.Samples:
		return gamma, 0, 0, fmt.Errorf("cannot take %d of %d samples", first, r.Samples)
	}
	columns, ok := r.tally.table.Head(o, first)
	if !ok {
		return gamma, 0, 0, fmt.Errorf("%d samples are too many to keep singly for a bootstrap", r.Samples)
	}
	gamma = o.Estimate(columns)
	joined := make([][]float64, len(columns))
	for i, chains := range columns {
		joined[i] = slices.Concat(chains...)
	}
	low, high = stats.Bootstrap(joined, func(means []float64) float64 {
		value, _ := o.F(means)
		return value
	}, resamples, seed)
	return gamma, low, high, nil
}

// Footprint estimates the host memory of one rank's chain, apart from the model
// and the backend's workspace, and gives the batch that IMH compiles on a CPU.
func Footprint(l lattice.Lattice, o Options) (bytes int64, batch int) {
	bins, columns := binLimit(l)
	sites, width := int64(l.Sites()), int64(rowLen(l))
	if o.SaveConfigs {
		width += sites
	}
	// The history and the Γ-method's copies, file buffers, and a cluster chain.
	bytes = int64(min(o.Samples, bins))*int64(columns+16)*8 + 16<<20 + sites*int64(8*l.Dim+12)
	batch = batchSize(l.Sites(), o, 1, false)
	switch o.Method {
	case MethodIMH:
		bytes += int64(batch) * (12*sites + 16*width + 16*int64(l.Dim*l.Size))
	case MethodHMC:
		bytes += 16 * (48*sites + 16*width)
	default:
		bytes += 48 * sites
	}
	return bytes, batch
}
