// Package record owns the description of a chain, which is chain.json, and the
// layout of the rows that the sampler's other parts pass to each other.
package record

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"

	"trimap/internal/fault"
	"trimap/internal/theories"
	"trimap/internal/theory"
	"trimap/sampler/stats"
)

// Format is the version of chain.csv, chain.json and chain.state. The readers
// take every version from 1 up to it.
const Format = 2

// maxChains bounds what a damaged record can make a reader allocate.
const maxChains = 1 << 20

// Record is chain.json: all that the rows do not say about a chain.
type Record struct {
	Format int `json:"format"`
	Request
	Chains int `json:"chains"`
	// Map is the kind of map behind IMH, or "" if the chain's file does not say.
	Map   string   `json:"map,omitempty"`
	Tuned Tuned    `json:"tuned"`
	Notes []string `json:"notes,omitempty"`
	// CrossCheck and Coverage come from a short run of the theory's judge, to hold the chain against.
	CrossCheck map[string]stats.Estimate `json:"cross_check,omitempty"`
	Coverage   *Coverage                 `json:"coverage,omitempty"`
	// Opening is that of the chain that was drawn, or nil if its file does not say.
	Opening Opening `json:"opening,omitempty"`
	// FullRange is set unless the correlators were stored in the range of float32.
	FullRange bool       `json:"full_range,omitempty"`
	Seconds   float64    `json:"seconds"`
	Snapshots []Snapshot `json:"snapshots"`

	// Physics is the theory's declaration.
	Physics *theory.Declaration `json:"-"`
}

// Tuned is what was chosen before the first kept sample.
type Tuned struct {
	Scale      float64 `json:"proposal_scale,omitempty"`
	Quadrature int     `json:"quadrature,omitempty"`
	// QuadratureError is the rms change of log w at the last doubling of the
	// nodes, and is set only if that was still too large.
	QuadratureError float64 `json:"quadrature_error,omitempty"`
	// Well is the sign of the order parameter that the chain keeps to, or 0 for both.
	Well     int     `json:"well,omitempty"`
	StepSize float64 `json:"step_size,omitempty"`
}

// Coverage says how much of the distribution a chain did not reach.
type Coverage struct {
	Samples int `json:"samples"` // of the judge
	// Missed is the share of the distribution. By weights it is ⟨(1 − w_max/w)₊⟩,
	// which is what Z loses when no weight exceeds the largest drawn. Otherwise it
	// is the share outside the chain's range in any of the ranged primaries.
	Missed    stats.Estimate `json:"missed"`
	ByWeights bool           `json:"by_weights"`
	// Shifts are what the observables would change by if that share were added.
	Shifts map[string]stats.Number `json:"shifts,omitempty"`
	// Allowance is the same for the means of the primaries, from all that lies beyond the weights
	// or beyond the range. What follows from it for an observable joins that one's error.
	Allowance Allowance `json:"unseen,omitempty"`
	// Rare is the same for the unreached configurations that lie one jump from the
	// judge's, which finds those that are too rare for the judge to visit.
	Rare map[string]stats.Value `json:"rare,omitempty"`
	// Negative counts the judge's samples beyond the theory's Barrier.
	Negative int `json:"negative,omitempty"`
	// Stranded are the order parameters of the phases that the judge itself cannot reach.
	Stranded []float64 `json:"stranded,omitempty"`
}

// New starts the record of a valid request.
func New(r Request, chains int) *Record {
	return &Record{Format: Format, Request: r, Chains: chains, FullRange: true, Physics: theories.Declare(r.Theory)}
}

// Span gives a chain's first row in the files and its number of rows. The
// earlier chains take the remainder.
func (r *Record) Span(chain int) (first, count int) {
	count, extra := r.Samples/r.Chains, r.Samples%r.Chains
	first = chain*count + min(chain, extra)
	if chain < extra {
		count++
	}
	return first, count
}

// Steps is the number that the longest chain takes, burn-in included.
func (r *Record) Steps() int {
	_, longest := r.Span(0)
	return r.BurnIn + longest
}

// CheckFormat refuses a version that no release up to this one wrote.
func CheckFormat(version int) error {
	if version < 1 || version > Format {
		return fmt.Errorf("has format %d, and this trimap reads up to %d", version, Format)
	}
	return nil
}

// Parse reads chain.json, and checks all that later code indexes or allocates by.
func Parse(data []byte) (*Record, error) {
	var version struct{ Format int }
	if err := json.Unmarshal(data, &version); err != nil {
		return nil, fmt.Errorf("it is not valid JSON: %w", err)
	}
	if err := CheckFormat(version.Format); err != nil {
		return nil, fmt.Errorf("it %w", err)
	}
	r := new(Record)
	if err := json.Unmarshal(data, r); err != nil {
		return nil, err
	}
	if err := cmp.Or(fault.ButLimits(r.Theory.Validate()), r.Validate()); err != nil {
		return nil, err
	}
	if r.Chains < 1 || r.Chains > maxChains || (r.Method == IMH && r.Chains != 1) {
		return nil, fmt.Errorf("it counts %d chains", r.Chains)
	}
	for _, s := range r.Snapshots {
		if s.Width < 1 || s.Width > snapshotSide || s.Height < 1 || s.Height > snapshotSide || len(s.Values) != s.Width*s.Height {
			return nil, fmt.Errorf("a snapshot of %d × %d sites has %d values", s.Width, s.Height, len(s.Values))
		}
	}
	if !r.Opening.rectangular() {
		return nil, errors.New("the samples of its opening differ in length")
	}
	r.Declare()
	if c := r.Coverage; c != nil && r.Weighted() && len(c.Allowance) != r.Physics.NumPrimaries {
		return nil, fmt.Errorf("its coverage has %d unseen shifts for %d means", len(c.Allowance), r.Physics.NumPrimaries)
	}
	return r, nil
}

// Declare sets Physics, for the record's format.
func (r *Record) Declare() {
	r.Physics = theories.Declare(r.Theory)
	if r.Format == 1 && r.Physics.Format1 != nil {
		r.Physics = r.Physics.Format1()
	}
}
