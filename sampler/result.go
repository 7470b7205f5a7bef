package sampler

import (
	"trimap/lattice"
	"trimap/sampler/stats"
)

// Result is what a chain measured. It marshals to the "sample" object of
// result.json. A number that is not known, or does not apply, is NaN.
type Result struct {
	Theory lattice.Theory `json:"-"`
	// Warnings say why the numbers may be wrong, and what to do next.
	Warnings []string `json:"-"`
	// Notes say what the sampler chose or changed on its own.
	Notes []string `json:"notes,omitempty"`

	Method  string `json:"method"`
	Samples int    `json:"samples"`
	BurnIn  int    `json:"burn_in"`
	Chains  int    `json:"chains"`
	// Seconds covers drawing and measuring the kept samples.
	Seconds    float64      `json:"seconds"`
	Acceptance stats.Number `json:"acceptance"`

	// ESS is (Σw)²/(n Σw²) over the proposals behind the kept samples.
	ESS stats.Number `json:"ess"`
	// LogZ is nil for the baselines, and when the weights cannot support it.
	LogZ    *stats.Value `json:"log_z"`
	ParetoK stats.Number `json:"pareto_k"`
	// LongestRejectionRun is the most rejections in a row.
	LongestRejectionRun int `json:"longest_rejection_run"`

	ProposalScale float64 `json:"proposal_scale,omitempty"`
	// Quadrature is the number of nodes that the paper's map was sampled with.
	Quadrature int     `json:"quadrature,omitempty"`
	Leapfrog   int     `json:"leapfrog,omitempty"`
	StepSize   float64 `json:"step_size,omitempty"`

	// Observables holds the seven of lattice.Observables.
	Observables map[string]stats.Estimate `json:"observables"`
	// TwoPoint is the zero-momentum two-point function G(t) from t = 0, and
	// EffectiveMass[t] comes from G(t)/G(t+1).
	TwoPoint      []stats.Estimate `json:"two_point"`
	EffectiveMass []stats.Estimate `json:"effective_mass"`
	// CorrelationLength is the second-moment length ξ₂.
	CorrelationLength stats.Estimate `json:"correlation_length"`
	// Connected is set in the ordered phase, where EffectiveMass and
	// CorrelationLength come from G(t) − L^(D−1) ⟨|M|⟩². TwoPoint stays as it is.
	Connected bool `json:"connected"`

	Plots Plots `json:"-"`

	tally *tally // nil on ranks other than 0
}

// Plots holds what a report draws.
type Plots struct {
	// LogWeights is of log(w/⟨w⟩) over the proposals, and empty for baselines.
	LogWeights    Histogram
	Magnetization Histogram
	// Autocorrelation has an entry for each of the seven observables.
	Autocorrelation map[string]stats.Autocorrelation
	Configurations  []Snapshot
}

// Histogram has bins of equal width. Bin i starts at Min + i·Width.
type Histogram struct {
	Min, Width float64
	Counts     []float64
}

// Snapshot is the plane x₂ = x₃ = 0 of one configuration, cut to at most 128
// sites a side. Height is 1 in one dimension.
type Snapshot struct {
	Width  int       `json:"width"`
	Height int       `json:"height"`
	Values []float32 `json:"values"` // [Height, Width]
}
