// Package run is the lower of two ways to run trimap's stages in a folder: a Job takes settings that are
// complete and valid, and fills in no default. Package job does the same from the settings of the command
// line, and is what a new program should use.
package run

import "trimap/internal/jobs/stages"

// Job is a training, a chain or both, with the folder, the backend and the ranks that they use.
// Its Run method does them.
type Job = stages.Job

// Training and Sampling hold the settings of a Job's two stages.
type (
	Training = stages.Training
	Sampling = stages.Sampling
)

// Result is the outcome of a Job, and TrainResult sums up its training.
type (
	Result      = stages.Result
	TrainResult = stages.TrainResult
)

// The files of a run, besides those that package sampler names.
const (
	ModelFile      = stages.ModelFile
	CheckpointFile = stages.CheckpointFile
	HistoryFile    = stages.HistoryFile
	RecordFile     = stages.RecordFile
	ResultFile     = stages.ResultFile
	ReportFile     = stages.ReportFile
	SettingsFile   = stages.SettingsFile
	InitFile       = stages.InitFile
	SourceFile     = stages.SourceFile
)
