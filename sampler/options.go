// Package sampler owns the Markov chains that turn a theory into observables
// with errors: independence Metropolis-Hastings (IMH) on a trained map, and the
// HMC and cluster baselines. It also owns the files of a chain and the warnings
// about it.
package sampler

import "trimap/internal/fault"

// The values of Options.Method.
const (
	MethodIMH     = "imh"
	MethodHMC     = "hmc"
	MethodCluster = "cluster"
)

// The files that a finished chain leaves in Options.Dir.
const (
	ChainFile   = "chain.csv"   // one row of measurements for each sample
	RecordFile  = "chain.json"  // the theory, the settings and what tuning chose
	ConfigsFile = "configs.npy" // with Options.SaveConfigs
)

// StateFile is in Options.Dir while a chain is unfinished and can be resumed.
const StateFile = "chain.state"

// Limits on the options.
const (
	maxSamples  = 2_000_000_000
	maxLeapfrog = 100_000
)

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
	Dir         string
	SaveConfigs bool
	// Resume continues the chain in Dir, or starts one if there is none.
	Resume bool
	// Progress, if set, is called on rank 0 now and then. Burn-in counts.
	Progress func(done, total int)
}

// DefaultOptions keeps 20,000 samples of IMH after a burn-in of 2,000.
func DefaultOptions() Options {
	return Options{Method: MethodIMH, Samples: 20000, BurnIn: 2000, ProposalScale: 1, Leapfrog: 10, Seed: 1}
}

// Validate names the first option that is out of range.
func (o Options) Validate() error {
	switch {
	case o.Method != MethodIMH && o.Method != MethodHMC && o.Method != MethodCluster:
		return fault.Flag("method", o.Method, "must be imh, hmc or cluster")
	case o.Samples < 1 || o.Samples > maxSamples:
		return fault.Flag("samples", o.Samples, "must be from 1 to %d", maxSamples)
	case o.BurnIn < 0 || o.BurnIn > maxSamples:
		return fault.Flag("burn-in", o.BurnIn, "must be from 0 to %d", maxSamples)
	case o.Method == MethodIMH && !(o.ProposalScale >= 0.01 && o.ProposalScale <= 100):
		return fault.Flag("proposal-scale", o.ProposalScale, "must be from 0.01 to 100")
	case !(o.TargetAcceptance >= 0 && o.TargetAcceptance < 1):
		return fault.Flag("target-acceptance", o.TargetAcceptance, "must be a fraction between 0 and 1, such as 0.5")
	case o.Method == MethodHMC && (o.Leapfrog < 1 || o.Leapfrog > maxLeapfrog):
		return fault.Flag("leapfrog", o.Leapfrog, "must be from 1 to %d", maxLeapfrog)
	case o.Threads < 0:
		return fault.Flag("threads", o.Threads, "must be at least 1, or 0 for all")
	}
	return nil
}
