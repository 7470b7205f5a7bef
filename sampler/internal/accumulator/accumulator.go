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
	// historyValues bounds the numbers kept for the Γ-method, but for minBins.
	historyValues = 1 << 21
	minBins       = 1 << 15
	// histogramSamples bounds the samples behind a histogram.
	histogramSamples = 1 << 16
)

// Accumulator is the running summary of all chains, in memory that does not grow past
// a bound. It does not depend on the order in which the chains take turns, so a
// live run, a resumed one and an analysis of the files agree to the bit.
type Accumulator struct {
	Record *record.Record
	// Table holds the chains' primaries. If the record is Weighted it has the main
	// ones alone, and the estimates come from Proposals.
	Table     *series.Table
	Proposals *series.Weighted

	// Weights are those of IMH's proposals, Sides the same by the sign of the
	// order parameter, and Undefined counts those that were NaN.
	Weights   stats.Weights
	Sides     Sides
	Undefined int

	// Negative counts the rows beyond the theory's Barrier, and Crossings the steps across it.
	Negative, Crossings int

	// Opening is that of the rows added.
	Opening record.Opening

	scratch []float64
	chains  []chainCounts
	thin    int // histograms take every thin-th sample
	// low and high are the extremes of the theory's ranged primaries.
	low, high []float64
}

type chainCounts struct {
	rows, run, longestRun int
	changes               int // of the order parameter
	accepted, order, sign float64
	orders, logWeights    []float64
}

// Bins is the most that an accumulator keeps of a chain's history.
func Bins(d *theory.Declaration) int { return max(historyValues/d.NumPrimaries, minBins) }

// Footprint is about the bytes of the history, and of the Γ-method's copies.
func Footprint(r *record.Record) int64 {
	return int64(min(r.Samples, Bins(r.Physics))) * int64(r.Physics.NumPrimaries+r.Physics.MainPrimaries+16) * 8
}

// New returns the accumulator of no rows.
func New(r *record.Record) *Accumulator {
	d, all := r.Physics, r.Physics.All()
	a := &Accumulator{
		Record:  r,
		scratch: make([]float64, d.NumPrimaries), chains: make([]chainCounts, r.Chains), thin: split.CeilDiv(r.Samples, histogramSamples),
		low: slices.Repeat([]float64{math.Inf(1)}, len(d.RangeChecked)), high: slices.Repeat([]float64{math.Inf(-1)}, len(d.RangeChecked)),
	}
	if r.Weighted() {
		a.Table = series.New(r.Chains, d.MainPrimaries, r.Samples, Bins(d), d.Observables)
		a.Proposals = series.NewWeighted(d.NumPrimaries, r.Samples, Bins(d), all)
	} else {
		a.Table = series.New(r.Chains, d.NumPrimaries, r.Samples, Bins(d), all)
	}
	return a
}

// Add takes a chain's next row.
func (a *Accumulator) Add(chain int, row []float64) {
	rec := a.Record
	rec.Physics.Primaries(a.scratch, rec.State(row))
	a.reach(a.scratch)
	if a.Proposals == nil {
		a.Table.Add(chain, a.scratch)
	} else {
		main := a.scratch[:rec.Physics.MainPrimaries]
		if a.Weights.Len() == 0 {
			a.Proposals.Centre(main)
		}
		a.Table.Add(chain, main)
		rec.Physics.Primaries(a.scratch, rec.Proposal(row))
		if a.inOuterSector(row) {
			a.reach(a.scratch)
		}
		a.Proposals.Add(row[record.LogWeight], a.scratch)
	}
	if chain == 0 && len(a.Opening) < record.OpeningRows {
		a.Opening = append(a.Opening, mainColumns(rec.Physics, rec.State(row)))
	}
	c := &a.chains[chain]
	c.accepted += row[record.Accepted]
	c.run++
	if row[record.Accepted] > 0 {
		c.run = 0
	}
	c.longestRun = max(c.longestRun, c.run)
	shown := c.rows%a.thin == 0
	if c.rows > 0 && row[rec.Order()] != c.order {
		c.changes++
	}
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
	c.rows, c.order = c.rows+1, row[rec.Order()]
	if shown {
		c.orders = append(c.orders, row[rec.Order()])
	}
	if rec.Method != record.IMH {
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

// reach widens the ranges to hold a sample.
func (a *Accumulator) reach(primaries []float64) {
	for i, p := range a.Record.Physics.RangeChecked {
		a.low[i], a.high[i] = min(a.low[i], primaries[p]), max(a.high[i], primaries[p])
	}
}

// inOuterSector reports whether a row's proposal has a weight, and a charge other than 0. A map proposes
// the rare sectors on purpose, so their weighted share is well known even if the chain hardly accepts one.
func (a *Accumulator) inOuterSector(row []float64) bool {
	return a.Record.Physics.Sectors != nil && row[record.Proposed] != 0 && stats.Number(row[record.LogWeight]).Known()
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

// Reached reports whether primaries lie within the range of the rows added.
func (a *Accumulator) Reached(primaries []float64) bool {
	for i, p := range a.Record.Physics.RangeChecked {
		if primaries[p] < a.low[i] || primaries[p] > a.high[i] {
			return false
		}
	}
	return true
}
