package sampler

import (
	"trimap/internal/fault"
	"trimap/internal/theories"
	"trimap/internal/theory/hmc"
	"trimap/lattice"
	"trimap/mcmc"
	"trimap/sampler/internal/files"
	"trimap/sampler/internal/record"
)

// Values of Options.Method. Every theory has MethodIMH, and mcmc.Check tells whether it has one of the others.
const (
	MethodIMH     = "imh"
	MethodHMC     = mcmc.HMC
	MethodCluster = mcmc.Cluster
	// MethodWinding is HMC of a gauge field with moves that change its topological charge.
	MethodWinding = mcmc.Winding
)

// The files that a finished chain leaves in Options.Dir.
const (
	ChainFile     = files.ChainFile     // one row of measurements for each sample
	RecordFile    = files.RecordFile    // the theory, the settings and what tuning chose
	ConfigsFile   = files.ConfigsFile   // with Options.SaveConfigs
	ProposalsFile = files.ProposalsFile // with Options.SaveProposals
	EndFile       = files.EndFile       // the last state, from which more samples go on
)

// StateFile is in Options.Dir while a chain is unfinished and can be resumed.
const StateFile = files.StateFile

// Options are the settings of a chain. Start from DefaultOptions.
type Options struct {
	Method string
	// Samples is the number kept, over all chains. BurnIn is the number that
	// each chain discards first.
	Samples, BurnIn int
	// ProposalScale is the width of IMH's latent Gaussian.
	ProposalScale float64
	// TargetAcceptance, unless 0, is what IMH tunes ProposalScale towards. HMC
	// tunes its step size towards it, or towards 0.7 if it is 0.
	TargetAcceptance float64
	// Leapfrog is the number of steps in an HMC trajectory.
	Leapfrog int
	Seed     uint64
	// Threads is the number of threads, or 0 for all. It changes no result.
	Threads int

	// Dir is an existing folder for the chain's files, or "" for no files. Only
	// rank 0 touches it, and without Resume it replaces an earlier chain.
	Dir string
	// SaveConfigs stores the chain's configurations, which count equally. SaveProposals stores
	// those that IMH proposed, which count with the weights in the column log_weight.
	SaveConfigs, SaveProposals bool
	// Resume continues the chain in Dir, or starts one if there is none. With more Samples it
	// extends that chain, finished or not, and keeps its number of chains and its tuning.
	Resume bool
	// Progress, if set, is called on rank 0 now and then. Burn-in counts.
	Progress func(done, total int)
	// Announce, if set, is called on rank 0 with a few words as each stage begins.
	Announce func(stage string)
}

// DefaultOptions keeps 20,000 samples of IMH after a burn-in of 2,000.
func DefaultOptions() Options {
	return Options{Method: MethodIMH, Samples: 20000, BurnIn: 2000, ProposalScale: 1, Leapfrog: hmc.Steps, Seed: 1}
}

// ClusterBurnIn is the command's default burn-in for the cluster chain, which forgets its start quickly.
const ClusterBurnIn = 200

// Validate names the first option that is out of range.
func (o Options) Validate() error {
	all := o.request(lattice.Theory{}, "")
	all.TargetAcceptance = o.TargetAcceptance
	err := all.Validate()
	if err == nil && o.Threads < 0 {
		return fault.Flag("threads", o.Threads, "must be at least 1, or 0 for all")
	}
	return err
}

// request keeps the options that the method reads.
func (o Options) request(t lattice.Theory, digest string) record.Request {
	r := record.Request{
		Theory: t.Reduced(), Method: o.Method, Model: digest, Samples: o.Samples, BurnIn: o.BurnIn, Seed: o.Seed,
		SaveConfigs: o.SaveConfigs, SaveProposals: o.SaveProposals,
	}
	method := theories.Method(o.Method)
	if method.Reads("proposal-scale") {
		r.ProposalScale = o.ProposalScale
	}
	if method.Reads("target-acceptance") {
		r.TargetAcceptance = o.TargetAcceptance
	}
	if method.Reads("leapfrog") {
		r.Leapfrog = o.Leapfrog
	}
	return r
}
