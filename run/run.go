// Package run is the lower of two ways to run trimap's stages in a folder: a Job takes settings that are
// complete and valid, and fills in no default. Package job does the same from the settings of the command
// line, and is what a new program should use.
package run

import "trimap/internal/jobs/stages"

// Job is a training, a chain or both, with the folder, the backend and the ranks that they use.
// Its Run method does them.
type Job = stages.Job

// Training holds the settings of a Job's first stage.
type Training = stages.Training

// Sampling holds those of its second.
type Sampling = stages.Sampling

// Result is the outcome of a Job.
type Result = stages.Result

// TrainResult sums up its training.
type TrainResult = stages.TrainResult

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
