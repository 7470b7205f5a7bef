package jobs

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"trimap/comm"
	"trimap/internal/config"
	"trimap/internal/jobs/scan"
	"trimap/internal/jobs/settings"
	"trimap/internal/jobs/stages"
	"trimap/kernels"
)

// This file tells whether a job is too small to repay starting a GPU. It decides before any driver is
// loaded. A resumed run counts as it began, so that the rule does not move it to another device.

// IsGPU takes a backend's name or a value of --device.
func IsGPU(name string) bool { return strings.HasPrefix(name, "cuda") }

// open asks for a backend, with rank 0's answer to whether the work is small.
func (r Request) open(small bool) (kernels.Backend, error) {
	if err := comm.Share(r.Group, &small); err != nil {
		return nil, err
	}
	return r.Devices.Open(small)
}

// resumedFolder is the folder that --resume continues for a job with these settings, or "".
func (r Request) resumedFolder(j *stages.Job) string {
	switch {
	case !r.Bool("resume") || r.Group.Rank() != 0:
		return ""
	case r.IsSet("out"):
		return r.String("out")
	}
	return stages.Newest(j.Command, j.Made)
}

// smallRun answers for a job that trains. dir is the folder that it resumes, or "".
func smallRun(j *stages.Job, dir string) bool {
	if trained := stages.TrainedOn(dir); dir != "" && trained != "" {
		// A resume may raise the target and the samples, so only the shortest training tells how it may have begun.
		const lowestTarget = 0.5
		shortest := j.Train.Options
		shortest.TargetESS = min(shortest.TargetESS, lowestTarget)
		return !IsGPU(trained) && trainingWork(j.Theory, j.Train.Spec, shortest).small()
	}
	total := trainingWork(j.Theory, j.Train.Spec, j.Train.Options)
	if s := j.Sample; s != nil {
		total += samplingWork(j.Theory, j.Train.Spec, s.Options.BurnIn+s.Options.Samples)
	}
	return total.small()
}

// smallChain answers for a job that only samples. A chain does not record its device, so its saved settings must tell.
func smallChain(j *stages.Job, dir string) bool {
	o := j.Sample.Options
	saved := savedByChain(dir)
	if samples, err := strconv.Atoi(saved["samples"]); err == nil {
		o.Samples = samples
	}
	return !IsGPU(saved["device"]) && samplingWork(j.Theory, j.Sample.Model.Spec, o.BurnIn+o.Samples).small()
}

// savedByChain returns the settings that sample has saved in dir, if any.
func savedByChain(dir string) map[string]string {
	for _, name := range []string{stages.SettingsOf("sample"), stages.SettingsFile} {
		if path := filepath.Join(dir, name); dir != "" && config.SavedBy(path) == "sample" {
			text, _ := os.ReadFile(path) // The resume itself does not need this file.
			return settings.Saved(text)
		}
	}
	return nil
}

// smallScan answers for a scan. dir is the folder that it resumes, or "".
func smallScan(s *scan.Scan, dir string) (bool, error) {
	const fewestAnchors = 3 // These are the middle of the range and its ends.
	var total work
	for _, size := range s.Sizes {
		j, err := s.Job(s.At(size, (s.From+s.To)/2), s.Seed, "", "")
		if err != nil {
			return false, err
		}
		anchor := trainingWork(j.Theory, j.Train.Spec, j.Train.Options) +
			samplingWork(j.Theory, j.Train.Spec, j.Sample.Options.Samples+s.Samples)
		if s.Remeasured() {
			anchor += work(s.Points*s.Samples) * actionWork(j.Theory)
		}
		total += fewestAnchors * anchor
	}
	return total.small() && (dir == "" || !anchoredOnGPU(filepath.Join(dir, scan.AnchorsDir))), nil
}

// anchoredOnGPU reports whether any of the anchors in a folder has trained on a GPU.
func anchoredOnGPU(dir string) bool {
	anchors, _ := os.ReadDir(dir) // A scan that has not begun has none.
	return slices.ContainsFunc(anchors, func(e os.DirEntry) bool {
		return IsGPU(stages.TrainedOn(filepath.Join(dir, e.Name())))
	})
}
