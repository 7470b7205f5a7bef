package sampler

import (
	"slices"

	"trimap/lattice"
	"trimap/sampler/internal/accumulator"
	"trimap/sampler/internal/diagnose"
	"trimap/sampler/internal/record"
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

	// Method is that of Options. Merge joins different ones by "+".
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

	// Observables holds the theory's observables, by name.
	Observables map[string]stats.Estimate `json:"observables"`
	// Sectors[q] is the probability that an integer order parameter, such as a topological charge, is q.
	// That of −q is the same. SectorChanges counts the steps that changed it.
	Sectors       []stats.Estimate `json:"sectors,omitempty"`
	SectorChanges *int             `json:"sector_changes,omitempty"`
	// TwoPoint is the zero-momentum two-point function G(t) from t = 0, and
	// EffectiveMass[t] comes from G(t)/G(t+1).
	TwoPoint      []stats.Estimate `json:"two_point"`
	EffectiveMass []stats.Estimate `json:"effective_mass"`
	// Mass is fitted to the effective masses, and is nil if they have too little signal. MassRange
	// holds the first and the last t of G(t) in the likeliest fit.
	Mass      *stats.Value `json:"mass"`
	MassRange []int        `json:"mass_range,omitempty"`
	// CorrelationLength is the second-moment length ξ₂.
	CorrelationLength stats.Estimate `json:"correlation_length"`
	// Connected is set where the masses and CorrelationLength come from G(t) less a constant:
	// L^(D−1) ⟨|M|⟩² in the ordered phase, or L^(D−1) ⟨M⟩² if the action is not even. TwoPoint stays as it is.
	Connected bool `json:"connected"`

	Plots Plots `json:"-"`

	accumulator *accumulator.Accumulator // nil on ranks other than 0
	mapFaults   []string
}

// MapFaults is nil unless a better map would cure one of the Warnings. It then holds the opening
// words of every warning, which say what was found.
func (r *Result) MapFaults() []string { return r.mapFaults }

// Plots holds what a report draws.
type Plots struct {
	// LogWeights is of log(w/⟨w⟩) over the proposals, and empty for baselines.
	LogWeights Histogram
	// Magnetization is of the theory's order parameter.
	Magnetization Histogram
	// Autocorrelation has an entry for each of the observables.
	Autocorrelation map[string]stats.Autocorrelation
	Configurations  []Snapshot
	// History holds an integer order parameter along the first few chains, at every HistoryStep-th sample.
	History     [][]float64
	HistoryStep int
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

func newResult(a *accumulator.Accumulator) *Result {
	r := describe(a.Record, diagnose.Review(a))
	r.accumulator = a
	return r
}

func describe(rec *record.Record, s *accumulator.Summary) *Result {
	r := &Result{
		Theory: rec.Theory, Warnings: s.Warnings, Notes: rec.Notes, Method: rec.Method, Samples: s.Rows,
		BurnIn: rec.BurnIn, Chains: rec.Chains, Seconds: rec.Seconds, Acceptance: s.Acceptance,
		ESS: s.ESS, LogZ: s.LogZ, ParetoK: s.ParetoK, LongestRejectionRun: s.LongestRejectionRun,
		ProposalScale: rec.Tuned.Scale, Quadrature: rec.Tuned.Quadrature,
		Leapfrog: rec.Leapfrog, StepSize: rec.Tuned.StepSize,
		Observables: s.Observables, Sectors: s.Sectors, TwoPoint: s.TwoPoint, EffectiveMass: s.EffectiveMass,
		Mass: s.Mass.Value(), CorrelationLength: s.Length, Connected: s.Correlator.Connected,
		Plots: Plots{
			LogWeights: Histogram(s.LogWeights), Magnetization: Histogram(s.Order),
			Autocorrelation: s.Autocorrelation, History: s.History, HistoryStep: s.HistoryStep,
		},
	}
	if s.MapAtFault {
		r.mapFaults = s.Findings
	}
	if rec.Physics.Order.Integer {
		r.SectorChanges = new(s.Changes)
	}
	if r.Mass != nil {
		r.MassRange = []int{s.Mass.From, s.Mass.To}
	}
	if note := s.Correlator.Note; note != "" {
		r.Notes = append(slices.Clip(r.Notes), note)
	}
	for _, shot := range rec.Snapshots {
		r.Plots.Configurations = append(r.Plots.Configurations, Snapshot(shot))
	}
	return r
}
