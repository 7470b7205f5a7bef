package benchjob

import (
	"context"
	"fmt"
	"path/filepath"

	"trimap/bench"
	"trimap/internal/jobs"
	"trimap/internal/jobs/stages"
	"trimap/model"
)

// FolderOf is where a benchmark in dir trains the map of one size.
func FolderOf(dir string, size int) string { return filepath.Join(dir, fmt.Sprint("L", size)) }

// TrainFlows runs each training in its folder under dir.
func TrainFlows(ctx context.Context, trainings []*stages.Job, dir string, warn func(string)) ([]bench.Flow, error) {
	var flows []bench.Flow
	for _, j := range trainings {
		j.Out = FolderOf(dir, j.Theory.Size)
		if _, err := j.Run(ctx); err != nil {
			return nil, fmt.Errorf("the benchmark in %s: %w", dir, err)
		}
		flow, err := LoadFlow(filepath.Join(j.Out, stages.ModelFile), j.Threads, warn)
		if err != nil {
			return nil, err
		}
		flows = append(flows, flow)
	}
	return flows, nil
}

// LoadFlow reads a model, and its training from the record beside it if that is this model's.
// A training on the CPU is taken to have had so many threads.
func LoadFlow(path string, threads int, warn func(string)) (flow bench.Flow, err error) {
	if flow.Model, err = model.Load(path); err != nil {
		return flow, err
	}
	if t, continued := stages.TrainingOf(filepath.Dir(path), flow.Model.Digest()); t != nil {
		flow.Training = &bench.Training{Device: t.Device, Seconds: t.Seconds, Threads: threads}
		if jobs.IsGPU(t.Device) {
			flow.Training.Threads = 1
		}
		if continued {
			warn(fmt.Sprintf("%s started from another model, whose training is not counted", path))
		}
	}
	return flow, nil
}
