package record

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// The entries of a row, which is all that is kept of one sample. The first three
// describe the step's proposal, and the theory's columns the configuration after
// the step. If the record is Weighted, the proposal's own columns follow.
const (
	Accepted  = iota // 0 or 1; for cluster, the share of local proposals
	LogWeight        // IMH: log w, the factor for the wells included
	Proposed         // IMH: the proposal's order parameter, before any random sign
	// Measured is the first of the theory's columns, the action density. When
	// configurations or proposals are saved, the variables end the row.
	Measured
)

// Weighted reports whether rows hold the measurements of every proposal, from
// which the estimates then come.
func (r *Record) Weighted() bool { return r.Method == IMH && r.Format > 1 }

// Len is the length of a row without the configuration.
func (r *Record) Len() int {
	if r.Weighted() {
		return Measured + 2*len(r.Physics.Columns)
	}
	return Measured + len(r.Physics.Columns)
}

// State is the part of a row that measures the configuration after the step.
func (r *Record) State(row []float64) []float64 { return row[Measured:][:len(r.Physics.Columns)] }

// Proposal is the part that measures the proposal. It is empty unless Weighted.
func (r *Record) Proposal(row []float64) []float64 {
	return row[Measured+len(r.Physics.Columns) : r.Len()]
}

// SavesFields reports whether whole configurations are stored, of either kind.
func (r *Record) SavesFields() bool { return r.SaveConfigs || r.SaveProposals }

// CommonSteps is the number of steps that all chains keep, burn-in included. The
// first few chains may keep one more.
func (r *Record) CommonSteps() int { return r.BurnIn + r.Samples/r.Chains }

// Width is the length of a row, with the configuration if that or the proposal is saved.
func (r *Record) Width() int {
	if r.SavesFields() {
		return r.Len() + r.Physics.Variables()
	}
	return r.Len()
}

// Order is the entry that holds the order parameter.
func (r *Record) Order() int { return Measured + r.Physics.Order.Column }

// RandomSign changes the sign of the field in a row if the bit is 1 and the action
// allows it, and returns the factor. That is exact, and shows both wells even
// when a chain stays in one. Sectors keep their sign, or a frozen chain would seem to move.
func (r *Record) RandomSign(row []float64, bit uint32) float64 {
	if !r.Physics.Symmetries.Sign || r.Physics.Sectors != nil || bit&1 == 0 {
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

// Side is 0 for a negative order parameter and 1 otherwise.
func Side(order float64) int {
	if order < 0 {
		return 0
	}
	return 1
}

// Weigh multiplies a row's weight by 2h(M). For any h with h(M) + h(−M) = 1, the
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
