// Package tally owns the running summary of a chain's rows, and the estimates
// that follow from it.
package tally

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

// Tally is the running summary of all chains, in memory that does not grow past
// a bound. It does not depend on the order in which the chains take turns, so a
// live run, a resumed one and an analysis of the files agree to the bit.
type Tally struct {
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
	chains  []chainTally
	thin    int // histograms take every thin-th sample
	// low and high are the extremes of the theory's ranged primaries.
	low, high []float64
}

type chainTally struct {
	rows, run, longestRun int
	changes               int // of the order parameter
	accepted, order, sign float64
	orders, logWeights    []float64
}

// Bins is the most that a tally keeps of a chain's history.
func Bins(d *theory.Declaration) int { return max(historyValues/d.NumPrimaries, minBins) }

// Footprint is about the bytes of the history, and of the Γ-method's copies.
func Footprint(r *record.Record) int64 {
	return int64(min(r.Samples, Bins(r.Physics))) * int64(r.Physics.NumPrimaries+r.Physics.MainPrimaries+16) * 8
}

// New returns the tally of no rows.
func New(r *record.Record) *Tally {
	d, all := r.Physics, r.Physics.All()
	t := &Tally{
		Record:  r,
		scratch: make([]float64, d.NumPrimaries), chains: make([]chainTally, r.Chains), thin: split.CeilDiv(r.Samples, histogramSamples),
		low: slices.Repeat([]float64{math.Inf(1)}, len(d.RangeChecked)), high: slices.Repeat([]float64{math.Inf(-1)}, len(d.RangeChecked)),
	}
	if r.Weighted() {
		t.Table = series.New(r.Chains, d.MainPrimaries, r.Samples, Bins(d), d.Observables)
		t.Proposals = series.NewWeighted(d.NumPrimaries, r.Samples, Bins(d), all)
	} else {
		t.Table = series.New(r.Chains, d.NumPrimaries, r.Samples, Bins(d), all)
	}
	return t
}

// Add takes a chain's next row.
func (t *Tally) Add(chain int, row []float64) {
	rec := t.Record
	rec.Physics.Primaries(t.scratch, rec.State(row))
	t.reach(t.scratch)
	if t.Proposals == nil {
		t.Table.Add(chain, t.scratch)
	} else {
		main := t.scratch[:rec.Physics.MainPrimaries]
		if t.Weights.Len() == 0 {
			t.Proposals.Centre(main)
		}
		t.Table.Add(chain, main)
		rec.Physics.Primaries(t.scratch, rec.Proposal(row))
		if t.inOuterSector(row) {
			t.reach(t.scratch)
		}
		t.Proposals.Add(row[record.LogWeight], t.scratch)
	}
	if chain == 0 && len(t.Opening) < record.OpeningRows {
		t.Opening = append(t.Opening, mainColumns(rec.Physics, rec.State(row)))
	}
	c := &t.chains[chain]
	c.accepted += row[record.Accepted]
	c.run++
	if row[record.Accepted] > 0 {
		c.run = 0
	}
	c.longestRun = max(c.longestRun, c.run)
	shown := c.rows%t.thin == 0
	if c.rows > 0 && row[rec.Order()] != c.order {
		c.changes++
	}
	if b := rec.Physics.Barrier; b != nil {
		sign := rec.State(row)[b.Column]
		if sign < 0 {
			t.Negative++
		}
		if sign*c.sign < 0 {
			t.Crossings++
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
	t.Weights.Add(logW)
	t.Sides.Add(row)
	if math.IsNaN(logW) {
		t.Undefined++
	} else if shown && !math.IsInf(logW, 0) {
		c.logWeights = append(c.logWeights, logW)
	}
}

// reach widens the ranges to hold a sample.
func (t *Tally) reach(primaries []float64) {
	for i, p := range t.Record.Physics.RangeChecked {
		t.low[i], t.high[i] = min(t.low[i], primaries[p]), max(t.high[i], primaries[p])
	}
}

// inOuterSector reports whether a row's proposal has a weight, and a charge other than 0. A map proposes
// the rare sectors on purpose, so their weighted share is well known even if the chain hardly accepts one.
func (t *Tally) inOuterSector(row []float64) bool {
	return t.Record.Physics.Sectors != nil && row[record.Proposed] != 0 && stats.Number(row[record.LogWeight]).Known()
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
func (t *Tally) Foreign() bool {
	return t.Record.Opening != nil && !t.Record.Opening.Matches(t.Opening)
}

// Reached reports whether primaries lie within the range of the rows added.
func (t *Tally) Reached(primaries []float64) bool {
	for i, p := range t.Record.Physics.RangeChecked {
		if primaries[p] < t.low[i] || primaries[p] > t.high[i] {
			return false
		}
	}
	return true
}
