// Package accumulator owns the running summary of a chain's rows, and the estimates
// that follow from it.
package accumulator

import (
	"math"
	"slices"

	"trimap/internal/split"
	"trimap/internal/theory"
	"trimap/sampler/internal/record"
	"trimap/sampler/internal/series"
	"trimap/sampler/stats"
)

const (
	// The history for the Γ-method holds at most historyValues numbers, unless that is less than minBins bins.
	historyValues, minBins = 1 << 21, 1 << 15
	// histogramSamples bounds the samples behind a histogram.
	histogramSamples = 1 << 16
)

// Accumulator is the running summary of all chains, in memory that does not grow past
// a bound. It does not depend on the order in which the chains take turns, so a
// live run, a resumed one and an analysis of the files agree to the bit.
type Accumulator struct {
	Record *record.Record
	// Table holds the chains' primaries. If the record HasProposals it has the main
	// ones alone, and the estimates come from Proposals.
	Table     *series.Table
	Proposals *series.Weighted

	// Weights are those of weighted rows, Sides the same by the sign of the
	// order parameter, and Undefined counts those that were NaN.
	Weights   stats.Weights
	Sides     Sides
	Undefined int

	// Negative counts the rows beyond the theory's Barrier, and Crossings the steps across it.
	Negative, Crossings int

	// Opening is that of the rows added.
	Opening record.Opening

	primaries []float64 // of the row in hand
	chains    []chainCounts
	thin      int // histograms take every thin-th sample
	// low and high are the extremes of the theory's range-checked primaries.
	low, high []float64
	// bare is what Bare returned, until another row is added.
	bare map[string]series.Outcome
}

// chainCounts is what is counted along one chain.
type chainCounts struct {
	rows                       int
	accepted                   float64
	rejections, mostRejections int // in a row
	changes                    int // of the order parameter
	// order and sign are the last values of the order parameter and of the Barrier's column.
	order, sign float64
	// orders and logWeights are the samples for the histograms.
	orders, logWeights []float64
}

// Bins is the most that an accumulator keeps of a chain's history.
func Bins(d *theory.Declaration) int { return max(historyValues/d.NumPrimaries, minBins) }

// Footprint is about the bytes of the history, and of the Γ-method's copies.
func Footprint(r *record.Record) int64 {
	const copies = 16
	return 8 * int64(min(r.Samples, Bins(r.Physics))) * int64(r.Physics.NumPrimaries+r.Physics.MainPrimaries+copies)
}

// New returns the accumulator of no rows.
func New(r *record.Record) *Accumulator {
	d := r.Physics
	a := &Accumulator{
		Record: r, primaries: make([]float64, d.NumPrimaries), chains: make([]chainCounts, r.Chains),
		thin: split.CeilDiv(r.Samples, histogramSamples),
		low:  slices.Repeat([]float64{math.Inf(1)}, len(d.RangeChecked)),
		high: slices.Repeat([]float64{math.Inf(-1)}, len(d.RangeChecked)),
	}
	if r.HasProposals() {
		a.Table = series.New(r.Chains, d.MainPrimaries, r.Samples, Bins(d), d.Observables)
		a.Proposals = series.NewWeighted(d.NumPrimaries, r.Samples, Bins(d), d.All())
	} else {
		a.Table = series.New(r.Chains, d.NumPrimaries, r.Samples, Bins(d), d.All())
	}
	return a
}

// Add takes a chain's next row.
func (a *Accumulator) Add(chain int, row []float64) {
	rec := a.Record
	a.bare = nil
	a.addPrimaries(chain, row)
	if chain == 0 && len(a.Opening) < record.OpeningRows {
		a.Opening = append(a.Opening, mainColumns(rec.Physics, rec.State(row)))
	}
	c := &a.chains[chain]
	shown := c.rows%a.thin == 0
	c.add(row[record.Accepted], row[rec.Order()], shown)
	if b := rec.Physics.Barrier; b != nil {
		sign := rec.State(row)[b.Column]
		if sign < 0 {
			a.Negative++
		}
		if sign*c.sign < 0 {
			a.Crossings++
		}
		c.sign = sign
	}
	if !rec.Weighted() {
		return
	}
	logW := row[record.LogWeight]
	a.Weights.Add(logW)
	a.Sides.Add(row)
	if math.IsNaN(logW) {
		a.Undefined++
	} else if shown && !math.IsInf(logW, 0) {
		c.logWeights = append(c.logWeights, logW)
	}
}

// addPrimaries adds those of the chain's configuration, and those of the proposal if the row has them.
func (a *Accumulator) addPrimaries(chain int, row []float64) {
	rec, d := a.Record, a.Record.Physics
	d.Primaries(a.primaries, rec.State(row))
	a.reach(a.primaries)
	if a.Proposals == nil {
		a.Table.Add(chain, a.primaries)
		return
	}
	main := a.primaries[:d.MainPrimaries]
	if a.Weights.Len() == 0 {
		a.Proposals.Centre(main)
	}
	a.Table.Add(chain, main)
	d.Primaries(a.primaries, rec.Proposal(row))
	// A map proposes the rare sectors on purpose, so their weighted share is well known even if the chain
	// hardly accepts one. Such proposals therefore count as reached.
	if d.Order.Integer && row[record.Proposed] != 0 && stats.Number(row[record.LogWeight]).Known() {
		a.reach(a.primaries)
	}
	a.Proposals.Add(row[record.LogWeight], a.primaries)
}

func (c *chainCounts) add(accepted, order float64, shown bool) {
	c.accepted += accepted
	c.rejections++
	if accepted > 0 {
		c.rejections = 0
	}
	c.mostRejections = max(c.mostRejections, c.rejections)
	if c.rows > 0 && order != c.order {
		c.changes++
	}
	if shown {
		c.orders = append(c.orders, order)
	}
	c.order = order
	c.rows++
}

func mainColumns(d *theory.Declaration, measurements []float64) (main []float64) {
	for i, c := range d.Columns {
		if !c.Auxiliary {
			main = append(main, measurements[i])
		}
	}
	return main
}

// Foreign reports whether the rows are not those of the chain that the record describes.
func (a *Accumulator) Foreign() bool {
	return a.Record.Opening != nil && !a.Record.Opening.Matches(a.Opening)
}

// reach widens the ranges to hold a sample.
func (a *Accumulator) reach(primaries []float64) {
	for i, p := range a.Record.Physics.RangeChecked {
		a.low[i], a.high[i] = min(a.low[i], primaries[p]), max(a.high[i], primaries[p])
	}
}

// Reached reports whether primaries lie within the range of the rows added.
func (a *Accumulator) Reached(primaries []float64) bool {
	for i, p := range a.Record.Physics.RangeChecked {
		if primaries[p] < a.low[i] || primaries[p] > a.high[i] {
			return false
		}
	}
	return true
}
