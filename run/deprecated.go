package run

import "trimap/internal/jobs/stages"

// Analysis is a stored chain, measured again.
//
// Deprecated: use job.Analyze.
type Analysis = stages.Analysis

// Analyze recomputes the result of the chain in dir, which it only reads.
//
// Deprecated: use job.Analyze.
func Analyze(dir, version string) (*Analysis, error) { return stages.Analyze(dir, version) }

// Merge is Analyze for the independent chains in several folders.
//
// Deprecated: use job.Analyze.
func Merge(dirs []string, version string) (*Analysis, error) { return stages.Merge(dirs, version) }

// Begun holds the settings of a training that a folder has begun.
//
// Deprecated: job.Run keeps these settings when it resumes.
type Begun = stages.Begun

// BegunIn returns the training in dir, or nil.
//
// Deprecated: job.Run keeps these settings when it resumes.
func BegunIn(dir string) *Begun { return stages.BegunIn(dir) }

// StartedFrom reports whether the chain in dir, or with init its training, began with the model in a file.
//
// Deprecated: it serves the command line.
func StartedFrom(dir, path string, init bool) bool { return stages.StartedFrom(dir, path, init) }

// TrainingOf returns the summary of the training in dir if that made the model with this digest, and
// otherwise nil. continued is set if it began from another model.
//
// Deprecated: it serves the command line.
func TrainingOf(dir, digest string) (summary *TrainResult, continued bool) {
	return stages.TrainingOf(dir, digest)
}
