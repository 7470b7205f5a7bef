package sampler

import (
	"encoding/json"
	"fmt"
	"strings"

	"trimap/internal/fault"
	"trimap/lattice"
	"trimap/sampler/stats"
)

// format is the version of chain.csv, chain.json and chain.state.
const format = 1

// maxChains bounds what a damaged record can make a reader allocate.
const maxChains = 1 << 20

// record is chain.json: all that the rows do not say about a chain.
type record struct {
	Format int `json:"format"`
	request
	Chains int      `json:"chains"`
	Tuned  tuned    `json:"tuned"`
	Notes  []string `json:"notes,omitempty"`
	// CrossCheck and Coverage come from a short cluster run, to hold IMH against.
	CrossCheck map[string]stats.Estimate `json:"cross_check,omitempty"`
	Coverage   *coverage                 `json:"coverage,omitempty"`
	Seconds    float64                   `json:"seconds"`
	Snapshots  []Snapshot                `json:"snapshots"`
}

// request is all that decides which chain is drawn.
type request struct {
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
}

// tuned is what was chosen before the first kept sample.
type tuned struct {
	Scale      float64 `json:"proposal_scale,omitempty"`
	Quadrature int     `json:"quadrature,omitempty"`
	// QuadratureError is the rms change of log w at the last doubling of the
	// nodes, and is set only if that was still too large.
	QuadratureError float64 `json:"quadrature_error,omitempty"`
	// Well is the sign of M that the chain keeps to, or 0 for both.
	Well     int     `json:"well,omitempty"`
	StepSize float64 `json:"step_size,omitempty"`
}

func newRequest(t lattice.Theory, digest string, o Options) request {
	r := request{Theory: t, Method: o.Method, Model: digest, Samples: o.Samples, BurnIn: o.BurnIn, Seed: o.Seed, SaveConfigs: o.SaveConfigs && o.Dir != ""}
	// The coupling that a spelling does not read is not stored.
	if t.Action == lattice.Hopping {
		r.Theory.Mass2 = 0
	} else {
		r.Theory.Kappa = 0
	}
	switch o.Method {
	case MethodIMH:
		r.ProposalScale, r.TargetAcceptance = o.ProposalScale, o.TargetAcceptance
	case MethodHMC:
		r.Leapfrog, r.TargetAcceptance = o.Leapfrog, o.TargetAcceptance
	}
	return r
}

// resumes refuses to continue a stored chain that another request drew.
func (r request) resumes(stored request, dir string) error {
	if changes := r.differences(stored, "--%s was %v and is now %v"); changes != "" {
		return fault.Input("cannot resume the chain in %s: %s; repeat the first command, or use another --out", dir, changes)
	}
	return nil
}

// differences lists them with a pattern that takes a flag, the other value and r's.
func (r request) differences(other request, pattern string) string {
	var changes []string
	for _, f := range []struct {
		flag      string
		then, now any
	}{
		{"action", other.Theory.Action, r.Theory.Action}, {"dim", other.Theory.Dim, r.Theory.Dim},
		{"size", other.Theory.Size, r.Theory.Size}, {"mass2", other.Theory.Mass2, r.Theory.Mass2},
		{"kappa", other.Theory.Kappa, r.Theory.Kappa}, {"lambda", other.Theory.Lambda, r.Theory.Lambda},
		{"method", other.Method, r.Method}, {"samples", other.Samples, r.Samples}, {"burn-in", other.BurnIn, r.BurnIn},
		{"proposal-scale", other.ProposalScale, r.ProposalScale}, {"target-acceptance", other.TargetAcceptance, r.TargetAcceptance},
		{"leapfrog", other.Leapfrog, r.Leapfrog}, {"seed", other.Seed, r.Seed}, {"save-configs", other.SaveConfigs, r.SaveConfigs},
	} {
		if f.then != f.now {
			changes = append(changes, fmt.Sprintf(pattern, f.flag, f.then, f.now))
		}
	}
	if other.Method == r.Method && other.Model != r.Model {
		changes = append(changes, "the model has other weights")
	}
	return strings.Join(changes, ", ")
}

// span gives a chain's first row in the files and its number of rows. The
// earlier chains take the remainder.
func (r *record) span(chain int) (first, count int) {
	count, extra := r.Samples/r.Chains, r.Samples%r.Chains
	first = chain*count + min(chain, extra)
	if chain < extra {
		count++
	}
	return first, count
}

// width is the length of a row, with the configuration if that is saved.
func (r *record) width() int {
	l := r.Theory.Lattice()
	if r.SaveConfigs {
		return rowLen(l) + l.Sites()
	}
	return rowLen(l)
}

// parseRecord checks all that later code indexes or allocates by.
func parseRecord(data []byte) (*record, error) {
	var version struct{ Format int }
	if err := json.Unmarshal(data, &version); err != nil {
		return nil, fmt.Errorf("it is not valid JSON: %w", err)
	}
	if version.Format != format {
		return nil, fmt.Errorf("it has format %d, and this trimap reads format %d", version.Format, format)
	}
	r := new(record)
	if err := json.Unmarshal(data, r); err != nil {
		return nil, err
	}
	if err := r.Theory.Validate(); err != nil {
		return nil, err
	}
	o := Options{Method: r.Method, Samples: r.Samples, BurnIn: r.BurnIn, ProposalScale: r.ProposalScale, TargetAcceptance: r.TargetAcceptance, Leapfrog: r.Leapfrog}
	if err := o.Validate(); err != nil {
		return nil, err
	}
	if r.Chains < 1 || r.Chains > maxChains || (r.Method == MethodIMH && r.Chains != 1) {
		return nil, fmt.Errorf("it counts %d chains", r.Chains)
	}
	for _, s := range r.Snapshots {
		if s.Width < 1 || s.Width > snapshotSide || s.Height < 1 || s.Height > snapshotSide || len(s.Values) != s.Width*s.Height {
			return nil, fmt.Errorf("a snapshot of %d × %d sites has %d values", s.Width, s.Height, len(s.Values))
		}
	}
	return r, nil
}
