// Package result owns what a run reports: the object of --json and result.json,
// and its form as a table.
package result

import (
	"trimap/lattice"
	"trimap/model"
	"trimap/sampler"
	"trimap/sampler/stats"
)

// Format is the version of result.json.
const Format = 1

// Result is the outcome of a command. A stage that did not run is nil.
type Result struct {
	Format  int            `json:"format"`
	Version string         `json:"version"`
	Theory  lattice.Theory `json:"theory"`
	Formula string         `json:"formula"`
	// ModelDigest identifies the weights that were trained or sampled.
	ModelDigest string          `json:"model_digest,omitempty"`
	Train       *Train          `json:"train,omitempty"`
	Sample      *sampler.Result `json:"sample,omitempty"`
	// Seconds is the time of the whole command, over all its resumes.
	Seconds float64 `json:"seconds"`
	// Merged lists the folders behind a merged result.
	Merged   []string `json:"merged,omitempty"`
	Warnings []string `json:"warnings"`

	// Model is the map that was trained or sampled. It is nil for a baseline chain and for an analysis.
	Model *model.Model `json:"-"`
}

// Train sums up a training.
type Train struct {
	Map        string `json:"map"`
	Device     string `json:"device"`
	Parameters int    `json:"parameters"`
	Steps      int    `json:"steps"`
	Batch      int    `json:"batch"`
	// Seconds adds up all parts of a resumed training.
	Seconds float64 `json:"seconds"`
	// SecondsPerStep is the median whole step.
	SecondsPerStep stats.Number `json:"seconds_per_step"`
	// Loss is that of the last batch.
	Loss stats.Number `json:"loss"`
	// ESS comes from Proposals fresh proposals of the exported map.
	ESS       stats.Number `json:"ess"`
	Proposals int          `json:"ess_proposals"`
	// TargetESS is that of a training towards a target, and Ended says how it ended.
	TargetESS float64 `json:"target_ess,omitempty"`
	Ended     string  `json:"ended,omitempty"`
	// KeptStart is set if the exported weights are those that the training began with.
	KeptStart bool `json:"kept_start,omitempty"`
	// Retries counts the times that a chain failed its check and the training went on.
	// The chain's first notes tell of each.
	Retries int `json:"retries,omitempty"`
	// Notes, unless nil, tell of an end that was not planned. The pointer keeps this type comparable.
	Notes *[]string `json:"notes,omitempty"`
}

// The values of Train.Ended.
const (
	Reached    = "reached"
	Stalled    = "stalled"
	OutOfSteps = "out_of_steps"
)

// New starts the result of a run of this version of trimap.
func New(version string, t lattice.Theory) *Result {
	return &Result{Format: Format, Version: version, Theory: t, Formula: t.Formula(), Warnings: []string{}}
}

// AddSample records a chain and its warnings.
func (r *Result) AddSample(s *sampler.Result) {
	r.Sample = s
	r.Warnings = append(r.Warnings, s.Warnings...)
}
