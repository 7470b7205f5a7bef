package record

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// The entries of a row, which is all that is kept of one sample. The first three
// describe the step's proposal, and the theory's columns the configuration after
// the step. If the record HasProposals, the proposal's own columns follow.
const (
	Accepted  = iota // 0 or 1, or the share of the step's many proposals
	LogWeight        // if Weighted: log w, the factor for the wells included
	Proposed         // if Weighted: the proposal's order parameter, before any random sign
	// Measured is the first of the theory's columns, the action density. When
	// configurations or proposals are saved, the variables end the row.
	Measured
)

// Weighted reports whether each row has a proposal of a map, with its importance weight.
func (r *Record) Weighted() bool { return r.Facts.Weighted }

// HasProposals reports whether rows also hold the measurements of every proposal, from which the
// estimates then come. A weighted chain of format 1 lacks those.
func (r *Record) HasProposals() bool { return r.Weighted() && r.Format > 1 }

// Len is the length of a row without the configuration.
func (r *Record) Len() int {
	if r.HasProposals() {
		return Measured + 2*len(r.Physics.Columns)
	}
	return Measured + len(r.Physics.Columns)
}

// State is the part of a row that measures the configuration after the step.
func (r *Record) State(row []float64) []float64 { return row[Measured:][:len(r.Physics.Columns)] }

// Proposal is the part that measures the proposal. It is empty unless the record HasProposals.
func (r *Record) Proposal(row []float64) []float64 {
	return row[Measured+len(r.Physics.Columns) : r.Len()]
}

// SavesFields reports whether whole configurations are stored, of either kind.
func (r *Record) SavesFields() bool { return r.SaveConfigs || r.SaveProposals }

// Width is the length of a row, with the configuration if that or the proposal is saved.
func (r *Record) Width() int {
	if r.SavesFields() {
		return r.Len() + r.Physics.Variables()
	}
	return r.Len()
}

// Order is the entry that holds the order parameter.
func (r *Record) Order() int { return Measured + r.Physics.Order.Column }

// RandomSign changes the sign of the field in a row if the bit is 1 and the theory has two equal wells,
// and returns the factor. That is exact, and shows both wells even when a chain stays in one.
func (r *Record) RandomSign(row []float64, bit uint32) float64 {
	if !r.Physics.Order.Wells || bit&1 == 0 {
		return 1
	}
	for i, c := range r.Physics.Columns {
		if c.Odd {
			row[Measured+i] = -row[Measured+i]
		}
	}
	floats.Scale(-1, row[r.Len():])
	return -1
}

// Weigh multiplies a row's weight by 2h(M), where M is the order parameter. If h(M) + h(−M) = 1, the
// density 2h(M) exp(−S) has the same integral Z as exp(−S), and a random overall
// sign turns its samples into those of exp(−S). Well 0 is h = ½. Wells ±1 are the
// step function, which asks nothing of the map on the other side of M = 0.
func Weigh(row []float64, well int) {
	switch m := float64(well) * row[Proposed]; {
	case m > 0:
		row[LogWeight] += math.Ln2
	case m < 0:
		row[LogWeight] = math.Inf(-1)
	}
}
