package record

import (
	"fmt"
	"slices"
	"strings"

	"trimap/internal/fault"
	"trimap/internal/store"
	"trimap/internal/theories"
	"trimap/lattice"
)

// Limits on a request.
const (
	MaxSamples  = 2_000_000_000
	maxLeapfrog = 100_000
	minScale    = 0.01
	MaxScale    = 100
)

// Request is all that decides which chain is drawn.
type Request struct {
	Theory           lattice.Theory `json:"theory"`
	Method           string         `json:"method"`
	Model            string         `json:"model,omitempty"` // the model's digest
	Samples          int            `json:"samples"`
	BurnIn           int            `json:"burn_in"`
	ProposalScale    float64        `json:"proposal_scale,omitempty"`
	TargetAcceptance float64        `json:"target_acceptance,omitempty"`
	Leapfrog         int            `json:"leapfrog,omitempty"`
	Seed             uint64         `json:"seed"`
	SaveConfigs      bool           `json:"save_configs"`
	SaveProposals    bool           `json:"save_proposals,omitempty"`
}

// Validate names the first setting, other than the theory, that is out of range.
func (r Request) Validate() error {
	method := theories.Method(r.Method)
	switch {
	case !slices.Contains(theories.MethodNames(), r.Method):
		return fault.Flag("method", r.Method, "must be %s", fault.OneOf(theories.MethodNames()))
	case r.Samples < 1 || r.Samples > MaxSamples:
		return fault.Flag("samples", r.Samples, "must be from 1 to %d", MaxSamples)
	case r.BurnIn < 0 || r.BurnIn > MaxSamples:
		return fault.Flag("burn-in", r.BurnIn, "must be from 0 to %d", MaxSamples)
	case method.Weighted && !(r.ProposalScale >= minScale && r.ProposalScale <= MaxScale):
		return fault.Flag("proposal-scale", r.ProposalScale, "must be from %v to %v", minScale, MaxScale)
	case !(r.TargetAcceptance >= 0 && r.TargetAcceptance < 1):
		return fault.Flag("target-acceptance", r.TargetAcceptance, "must be a fraction between 0 and 1, such as 0.5")
	case method.Hybrid && (r.Leapfrog < 1 || r.Leapfrog > maxLeapfrog):
		return fault.Flag("leapfrog", r.Leapfrog, "must be from 1 to %d", maxLeapfrog)
	case r.SaveProposals && !method.Weighted:
		return fault.Flag("save-proposals", true, "does not apply to --method %s, which has no weights", r.Method)
	}
	return nil
}

// Resumes refuses to continue a stored chain that another request drew. The two may differ
// in the number of samples, since more of them extend the chain.
func (r Request) Resumes(stored Request, dir string) error {
	wanted := r.Samples
	r.Samples = stored.Samples
	if changes := r.Differences(stored, "--%s was %v and is now %v"); changes != "" {
		return fault.Input("cannot resume the chain in %s: %s; repeat the first command, or use another --out",
			dir, changes)
	}
	if wanted < stored.Samples {
		return fault.Input("cannot resume the chain in %s: --samples was %d and is now %d, and a chain can be "+
			"extended but not shortened; give at least %[2]d, or use another --out", dir, stored.Samples, wanted)
	}
	return nil
}

// Differences lists the settings in which two requests differ. The pattern takes a flag, the other value and r's.
func (r Request) Differences(other Request, pattern string) string {
	var changes []string
	for _, c := range store.Changes(other, r) {
		if c.Flag == "model" {
			changes = append(changes, "the model has other weights")
		} else {
			changes = append(changes, fmt.Sprintf(pattern, c.Flag, c.Was, c.Now))
		}
	}
	return strings.Join(changes, ", ")
}
