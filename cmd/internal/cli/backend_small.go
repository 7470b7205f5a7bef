package cli

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"trimap/cmd/internal/device"
	"trimap/comm"
	"trimap/internal/config"
	"trimap/internal/jobs/scan"
	"trimap/internal/jobs/stages"
	"trimap/internal/rundir"
	"trimap/kernels"
)

// This file keeps --device auto on the CPU where the work is too small to repay starting a GPU. It decides before
// any driver is loaded. A resumed run is judged as it began, so that the rule does not move it to another device.

// backendFor is backend for a job that draws from a map.
func (c *call) backendFor(j *stages.Job) (kernels.Backend, error) {
	saved := *j
	var err error
	if saved.Settings, err = c.settingsFile(j); err != nil {
		return nil, err
	}
	dir := c.resumedFolder(&saved)
	if j.Train == nil {
		return c.backendUnless(smallChain(j, dir))
	}
	return c.backendUnless(smallRun(j, dir))
}

// backendForScan is backend for a scan with the given file of settings.
func (c *call) backendForScan(s *scan.Scan, settings []byte) (kernels.Backend, error) {
	const fewestAnchors = 3 // the middle of the range and its ends
	var work device.Work
	for _, size := range s.Sizes {
		j, err := c.anchorJob(nil, s.At(size, (s.From+s.To)/2), s.Seed, "", "")
		if err != nil {
			return nil, err
		}
		anchor := trainingWork(j) + samplingWork(j, j.Sample.Options.Samples+s.Samples)
		if s.Remeasured() {
			anchor += device.Remeasuring(j.Theory, s.Points*s.Samples)
		}
		work += fewestAnchors * anchor
	}
	dir := c.resumedFolder(&stages.Job{Command: c.path, Settings: settings, Sample: &stages.Sampling{}})
	return c.backendUnless(work.Small() && !anchoredOnGPU(dir))
}

// backendUnless is backend, except that --device auto means the CPU if rank 0 finds the work small.
func (c *call) backendUnless(small bool) (kernels.Backend, error) {
	if err := comm.Share(c.Group, &small); err != nil {
		return nil, err
	}
	if !small || c.String("device") != "auto" {
		return c.backend()
	}
	why := "using the CPU: the run is too small to repay starting a GPU"
	if c.Bool("resume") {
		why += ", judged as it began"
	}
	return c.open("cpu", why+" (--device cuda takes one anyway)")
}

// resumedFolder is the folder that --resume continues for a job with these settings, or "".
func (c *call) resumedFolder(j *stages.Job) string {
	if !c.Bool("resume") || c.Group.Rank() != 0 {
		return ""
	}
	if out := c.String("out"); out != "" {
		return out
	}
	for _, dir := range slices.Backward(rundir.Made(c.path)) {
		if j.Made(dir) {
			return dir
		}
	}
	return ""
}

func trainingWork(j *stages.Job) device.Work {
	if j.Train == nil {
		return 0
	}
	return device.Training(j.Theory, j.Train.Spec, j.Train.Options)
}

// samplingWork is that of a job's chain if it kept so many samples.
func samplingWork(j *stages.Job, samples int) device.Work {
	proposals := samples + j.Sample.Options.BurnIn
	switch {
	case j.Train != nil:
		return device.Sampling(j.Theory, j.Train.Spec, proposals)
	case j.Sample.Model != nil:
		return device.Sampling(j.Theory, j.Sample.Model.Spec, proposals)
	}
	return 0 // a baseline chain always runs on the CPU
}

// smallRun judges a job that trains. dir is the folder that it resumes, or "".
func smallRun(j *stages.Job, dir string) bool {
	switch trained := trainedOn(dir); {
	case isGPU(trained):
		return false
	case trained != "":
		// A resume may raise the target and the samples, so only the shortest training tells how it may have begun.
		shortest := j.Train.Options
		shortest.TargetESS = min(shortest.TargetESS, 0.5)
		return device.Training(j.Theory, j.Train.Spec, shortest).Small()
	}
	work := trainingWork(j)
	if j.Sample != nil {
		work += samplingWork(j, j.Sample.Options.Samples)
	}
	return work.Small()
}

// smallChain judges a job that only samples. A chain does not record its device, so its saved settings must tell.
func smallChain(j *stages.Job, dir string) bool {
	samples := j.Sample.Options.Samples
	for _, e := range savedByChain(dir) {
		if e.Name == "device" && isGPU(e.Value.(string)) {
			return false
		}
		if e.Name == "samples" {
			samples = e.Value.(int)
		}
	}
	return samplingWork(j, samples).Small()
}

// savedByChain returns the settings that sample has saved in dir, if any.
func savedByChain(dir string) []config.Entry {
	keys := map[string]config.Kind{}
	for _, f := range sampleCommandFlags() {
		keys[f.name] = f.kind
	}
	for _, name := range []string{"settings-sample.toml", stages.SettingsFile} {
		if path := filepath.Join(dir, name); dir != "" && config.SavedBy(path) == "sample" {
			entries, _ := config.Read(path, keys) // a damaged file tells nothing, and the resume does not need it
			return entries
		}
	}
	return nil
}

// anchoredOnGPU reports whether the scan in dir has trained a map on a GPU.
func anchoredOnGPU(dir string) bool {
	if dir == "" {
		return false
	}
	dir = filepath.Join(dir, scan.AnchorsDir)
	anchors, _ := os.ReadDir(dir) // a scan that has not begun has none
	return slices.ContainsFunc(anchors, func(e os.DirEntry) bool {
		return isGPU(trainedOn(filepath.Join(dir, e.Name())))
	})
}

// trainedOn names the device of the training in dir, and is "" if there is no readable record of one.
func trainedOn(dir string) string {
	if dir == "" {
		return ""
	}
	var record struct{ Train stages.TrainResult }
	data, err := os.ReadFile(filepath.Join(dir, stages.RecordFile))
	if err != nil || json.Unmarshal(data, &record) != nil {
		return ""
	}
	return record.Train.Device
}

// isGPU takes a backend's name or a value of --device.
func isGPU(name string) bool { return strings.HasPrefix(name, "cuda") }
