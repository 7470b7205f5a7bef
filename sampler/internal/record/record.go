// Package record owns the description of a chain, which is chain.json, and the
// layout of the rows that the sampler's other parts pass to each other.
package record

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"trimap/internal/fault"
	"trimap/internal/split"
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
	// Map is the kind of map that made the proposals, or "" if there is none or the chain's file does not say.
	Map   string   `json:"map,omitempty"`
	Tuned Tuned    `json:"tuned"`
	Notes []string `json:"notes,omitempty"`
	// CrossCheck holds the observables of the short reference chain that this one is compared with, and
	// CrossCheckSamples is the length of that chain. A file has that length in Coverage alone.
	CrossCheck        map[string]stats.Estimate `json:"cross_check,omitempty"`
	CrossCheckSamples int                       `json:"-"`
	Coverage          *Coverage                 `json:"coverage,omitempty"`
	// Opening is that of the chain that was drawn, or nil if its file does not say.
	Opening Opening `json:"opening,omitempty"`
	// FullRange is set unless the correlators were stored in the range of float32.
	FullRange bool       `json:"full_range,omitempty"`
	Seconds   float64    `json:"seconds"`
	Snapshots []Snapshot `json:"snapshots"`

	// Physics is what the Theory declares, and Facts what the Method does.
	Physics *theory.Declaration `json:"-"`
	Facts   theory.Method       `json:"-"`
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
	Samples int `json:"samples"` // of the reference chain
	// Missed is the share of the distribution. By weights it is ⟨(1 − w_max/w)₊⟩,
	// which is what Z loses when no weight exceeds the largest drawn. Otherwise it
	// is the share outside the chain's range in any of the range-checked primaries.
	Missed    stats.Estimate `json:"missed"`
	ByWeights bool           `json:"by_weights"`
	// Shifts are what the observables would change by if that share were added.
	Shifts map[string]stats.Number `json:"shifts,omitempty"`
	// Allowance is the same for the means of the primaries, from all that lies beyond the weights
	// or beyond the range. What follows from it for an observable joins that one's error.
	Allowance Allowance `json:"unseen,omitempty"`
	// Rare is the same for the unreached configurations that lie one jump from those of the
	// reference chain. They may be too rare for that chain to visit.
	Rare map[string]stats.Value `json:"rare,omitempty"`
	// Negative counts the reference chain's samples beyond the theory's Barrier.
	Negative int `json:"negative,omitempty"`
	// Stranded are the order parameters of the phases that the reference chain itself cannot reach.
	Stranded []float64 `json:"stranded,omitempty"`
}

// New starts the record of a valid request.
func New(r Request, chains int) *Record {
	rec := &Record{Format: Format, Request: r, Chains: chains, FullRange: true}
	rec.Declare()
	return rec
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
func (r *Record) Steps() int { return r.BurnIn + split.CeilDiv(r.Samples, r.Chains) }

// CommonSteps is the number that all chains take. The first few chains may take one more.
func (r *Record) CommonSteps() int { return r.BurnIn + r.Samples/r.Chains }

// CheckFormat refuses the version of a file that no release up to this one wrote.
func CheckFormat(version int) error {
	if version < 1 || version > Format {
		return fmt.Errorf("it has format %d, and this trimap reads up to %d", version, Format)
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
		return nil, err
	}
	r := new(Record)
	if err := json.Unmarshal(data, r); err != nil {
		return nil, err
	}
	if err := cmp.Or(fault.ButLimits(r.Theory.Validate()), r.Validate()); err != nil {
		return nil, err
	}
	r.Declare()
	if r.Chains < 1 || r.Chains > maxChains || (r.Weighted() && r.Chains != 1) {
		return nil, fmt.Errorf("it counts %d chains", r.Chains)
	}
	for _, s := range r.Snapshots {
		if min(s.Width, s.Height) < 1 || max(s.Width, s.Height) > snapshotSide || len(s.Values) != s.Width*s.Height {
			return nil, fmt.Errorf("a snapshot of %d × %d sites has %d values", s.Width, s.Height, len(s.Values))
		}
	}
	if slices.ContainsFunc(r.Opening, func(row []float64) bool { return len(row) != len(r.Opening[0]) }) {
		return nil, errors.New("the samples of its opening differ in length")
	}
	if r.Coverage == nil {
		return r, nil
	}
	if shifts := len(r.Coverage.Allowance); r.HasProposals() && shifts != r.Physics.NumPrimaries {
		return nil, fmt.Errorf("its coverage has %d unseen shifts for %d means", shifts, r.Physics.NumPrimaries)
	}
	r.CrossCheckSamples = r.Coverage.Samples
	return r, nil
}

// Declare sets Facts, and the Physics that fits the record's format.
func (r *Record) Declare() {
	r.Facts = theories.Method(r.Method)
	r.Physics = theories.Declare(r.Theory)
	if r.Format == 1 && r.Physics.Format1 != nil {
		r.Physics = r.Physics.Format1()
	}
}
